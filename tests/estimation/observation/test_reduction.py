"""The reduction against the likelihood itself, and the fit on it against dense matrices."""

import numpy as np
import pytest
from gnuradio.onebit import Array, Estimator, Quantizer
from gnuradio.onebit.estimation.observation import reduction
from gnuradio.onebit.estimation.observation.pilot_table import tabulate_pilots
from gnuradio.onebit.estimation.observation.samples import Converter, load_frame, new_samples
from support.kernels import as_planes, as_rows, compiled
from support.oracles import cell_edges, log_mass
from support.signals import line_frame, line_wave, noise, qpsk


@compiled
def expand(frame, converter, pilots, samples, channel, shift, gradient, reduced):
    load_frame(frame, converter, False, samples)
    reduction.begin(pilots, samples, False, reduced)
    for pilot in range(pilots.size):
        reduction.open_slot(pilots, reduced, pilot, samples.snapshots)
    reduction.reduce(samples, channel, 1.0, 0.0, reduced)
    return reduction.extrapolate(reduced, shift, 0.0, gradient)[0]


@pytest.mark.parametrize("bits", [1, 3])
@pytest.mark.parametrize(("antennas", "snapshots"), [(3, 7), (5, 1100), (19, 64)])
def test_it_is_the_second_order_expansion_of_the_likelihood(bits, antennas, snapshots):
    rng = np.random.default_rng(0)
    pilots = noise(rng, 3, snapshots) + 0.5 * rng.normal(size=snapshots)
    pilots /= np.sqrt(np.mean(abs(pilots) ** 2, axis=1, keepdims=True))
    channel, way = noise(rng, 2, 3, antennas)
    frame = Quantizer(bits, 1.0)(pilots.T @ channel + 1.4 * noise(rng, snapshots, antennas))
    low, high = cell_edges(np.ascontiguousarray(frame).view(float), bits, 1.0)

    def exact(length):
        mean = np.ascontiguousarray(pilots.T @ (channel + length * way)).view(float)
        return -log_mass(low - mean, high - mean).sum()

    def reduced(length):
        gradient = as_planes(0 * way)
        cost = expand(
            np.ascontiguousarray(frame, "c8"),
            Converter(bits, 1.0, 0.0, np.ones(antennas, bool)),
            tabulate_pilots(pilots),
            new_samples(snapshots, antennas),
            as_planes(channel),
            as_planes(length * way),
            gradient,
            reduction.new_reduction(3, 3, snapshots, antennas),
        )
        return cost, -np.vdot(way, as_rows(gradient, antennas)).real

    h = 1e-3
    slope = (exact(h) - exact(-h)) / (2 * h)
    curvature = (exact(h) - 2 * exact(0) + exact(-h)) / h**2
    for length in (0, 0.5):
        cost = exact(0) + slope * length + curvature * length**2 / 2
        assert reduced(length) == pytest.approx(
            (cost, slope + curvature * length), rel=2e-4, abs=0.01
        )


def test_error_bars_are_those_of_generalised_least_squares():
    """Unquantized, so that the channel's covariance is known: noise, and the antennas' errors."""
    rng, antennas, snapshots = np.random.default_rng(1), 12, 2048
    pilots, errors = qpsk(rng, 1, snapshots), np.exp(0.05j * rng.normal(size=antennas))
    estimator = Estimator(Array.ula(antennas), pilots, Quantizer(None), noise_variance=1.0)
    found = estimator.estimate(line_frame(rng, antennas, pilots, [(0, 20, 0.5)], errors))
    variance = estimator._engine.idle_workspaces[0].best.state["phase_variance"][0]
    variance += 1 / (2 * snapshots * abs(found.gain[0]) ** 2)
    slope = np.unwrap(np.angle(line_wave(antennas, 20.001) / line_wave(antennas, 20))) / 0.001
    expected = np.sqrt(variance / np.sum((slope - slope.mean()) ** 2))
    assert found.azimuth_std_deg == pytest.approx([expected], rel=0.03)


@pytest.mark.parametrize("paths", [[(0, 20, 2)], [(0, 20, 1), (0, -35, 0.6)]])
def test_a_long_frame_is_gone_over_only_a_few_times(paths):
    rng = np.random.default_rng(2)
    pilots = qpsk(rng, 4, 8192)
    estimator = Estimator(Array.ula(5), pilots)
    terms, passes = estimator._engine.idle_workspaces[0].contest.observation.reduction.terms, []
    for errors in np.exp(1j * np.radians(3) * rng.normal(size=(10, 5))):
        found = estimator.estimate(line_frame(rng, 5, pilots, paths, errors))
        assert found.num_paths == len(paths)
        passes.append(terms["passes"][0])
    assert np.mean(passes) <= 5 * len(paths)
