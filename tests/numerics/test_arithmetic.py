"""Each tuned kernel against its literal twin."""

import numpy as np
import pytest
from gnuradio.onebit.numerics import linear, special, transform
from support.kernels import as_planes, as_rows, compiled
from support.signals import noise

f32 = np.float32


@compiled
def elementary(x):
    return special.exp(-x), special.log(x), special.phasor(np.float64(x))


def test_elementary_functions():
    for x in np.geomspace(1e-6, 39, 300, dtype=f32):
        exp, log, (cos, sin) = elementary(x)
        assert exp == pytest.approx(np.exp(-float(x)), rel=5e-6)
        assert log == pytest.approx(np.log(float(x)), rel=3e-7, abs=2e-7)
        assert cos + 1j * sin == pytest.approx(np.exp(2j * np.pi * float(x)), abs=1e-6)


@compiled
def multiply(left, transposed, right, out):
    linear.multiply(left, transposed, right, out)


@pytest.mark.parametrize("shape", [(1, 1, 8), (6, 33, 24), (9, 700, 40), (4, 0, 16)])
@pytest.mark.parametrize("transposed", [False, True])
def test_matrix_product(shape, transposed):
    rng, (rows, depth, width) = np.random.default_rng(0), shape
    left = rng.normal(size=(rows, depth)).astype(f32)
    right = rng.normal(size=(depth, width)).astype(f32)
    out = np.full((rows, width), np.nan, f32)
    multiply(left.T.copy() if transposed else left, transposed, right, out)
    assert np.allclose(out, left @ right, atol=1e-4)


@compiled
def apply(chain, source, out, scratch):
    transform.apply(chain, source, out, scratch)


@pytest.mark.parametrize("shape", [(1,), (2,), (90,), (86,), (67,), (1024,), (6, 5), (3, 71)])
def test_fft_of_any_size(shape):
    chain = transform.as_transform(transform.dft_factors(shape))
    values = noise(np.random.default_rng(0), 11, *shape)
    planes = as_planes(values.reshape(11, -1))
    apply(chain, planes, planes, np.zeros((2, transform.widest(chain), 16), f32))
    expected = np.fft.fftn(values, axes=range(1, values.ndim)).reshape(11, -1)
    assert np.allclose(as_rows(planes, expected.shape[1]), expected, atol=2e-4)
