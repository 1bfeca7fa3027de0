import pytest
from gnuradio.onebit.model.carrier import in_cycles


@pytest.mark.parametrize(
    ("offset", "cycles"),
    [(0.01, 0.01), ("500Hz", 2.5e-4), ("5 kHz", 0.0025), ("1e-1mhz", 0.05), ("20ppm", 0.024)],
)
def test_units(offset, cycles):
    assert in_cycles(offset, 2e6, 2.4e9) == pytest.approx(cycles)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("5kHz", None, 1e9), "needs the sample rate"),
        (("5ppm", 1e6, None), "needs the carrier frequency"),
        (("1MHz", 1e6, None), "half the sample rate"),
        (("-5Hz", 1e6, None), "a unit of"),
        (("5 knots", 1e6, None), "a unit of"),
    ],
)
def test_refusals(arguments, reason):
    with pytest.raises(ValueError, match=reason):
        in_cycles(*arguments)
