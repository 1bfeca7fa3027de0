"""Each tuned kernel against its literal twin."""

import numba
import numpy as np
import pytest
from gnuradio.onebit import Array, Quantizer, zadoff_chu
from gnuradio.onebit.estimation import likelihood, linear, special, transform
from gnuradio.onebit.estimation.compiler import _OPTIONS
from gnuradio.onebit.estimation.gamp import Schedule, forget_channel, new_gamp, run_gamp
from gnuradio.onebit.estimation.geometry import survey
from gnuradio.onebit.estimation.lanes import padded
from gnuradio.onebit.estimation.pilot_table import tabulate_pilots
from gnuradio.onebit.estimation.samples import load_frame, new_samples
from support.oracles import cell_by_quadrature, dense_em_gamp, dense_operator, log_mass
from support.signals import line_frame, noise, qpsk, signs

f32 = np.float32
compiled = numba.njit(**_OPTIONS)


def as_planes(rows):
    planes = np.zeros((2 * len(rows), padded(rows.shape[1])), f32)
    planes[::2, : rows.shape[1]], planes[1::2, : rows.shape[1]] = rows.real, rows.imag
    return planes


def as_rows(planes, width):
    return (planes[::2] + 1j * planes[1::2])[:, :width]


@compiled
def elementary(x):
    return special.exp(-x), special.log(x), special.phasor(np.float64(x))


@compiled
def sign_terms(margin):
    return likelihood.sign_terms(margin)


@compiled
def cell_terms(gap, width):
    return likelihood.cell_terms(gap, width, True)


def test_elementary_functions():
    for x in np.geomspace(1e-6, 39, 300, dtype=f32):
        exp, log, (cos, sin) = elementary(x)
        assert exp == pytest.approx(np.exp(-float(x)), rel=5e-6)
        assert log == pytest.approx(np.log(float(x)), rel=3e-7, abs=2e-7)
        assert cos + 1j * sin == pytest.approx(np.exp(2j * np.pi * float(x)), abs=1e-6)


@pytest.mark.parametrize("margin", [-1e4, -300, -40, -8, -1, -1e-3, 0, 1e-3, 0.7, 3, 8, 40, 1e4])
def test_sign_terms_match_quadrature_into_the_far_tails(margin):
    expected = cell_by_quadrature(max(-margin, -30.0), np.inf if margin < 0 else 30.0)
    cost, mills, curvature = sign_terms(f32(margin))
    assert cost == pytest.approx(expected[0], rel=2e-6, abs=3e-7)
    assert (mills, curvature) == pytest.approx(expected[1:], rel=2e-5, abs=1e-10)


@pytest.mark.parametrize("width", [0.02, 0.5, 3.0, 50.0])
@pytest.mark.parametrize("place", [-0.5, -0.1, 0.0, 0.3, 2.0, 12.0, 200.0])
def test_cell_terms_match_quadrature_into_the_far_tails(width, place):
    gap = place * width if place < 0 else place
    terms = cell_terms(f32(gap), f32(width))
    assert terms[:3] == pytest.approx(
        cell_by_quadrature(gap, gap + width), rel=1e-4, abs=2e-3 if width < 0.1 else 1e-4
    )

    def cost(shift, stretch):
        return -log_mass(gap * (1 + stretch) + shift, (gap + width) * (1 + stretch) + shift)

    h = 1e-4
    slope = (cost(0, h) - cost(0, -h)) / (2 * h)
    mixed = (cost(h, h) - cost(h, -h) - cost(-h, h) + cost(-h, -h)) / (4 * h * h)
    curvature = (cost(0, h) - 2 * cost(0, 0) + cost(0, -h)) / h**2
    assert terms[3:] == pytest.approx((slope, mixed, curvature), rel=3e-3, abs=3e-3)


def test_likelihood_loops_vectorise():
    block = tuple(np.ones(64, f32) for _ in range(6))
    for loop, extras in (
        (likelihood._evaluate_signs, ()),
        (likelihood._evaluate_cells, (f32(1), f32(1.5))),
        (likelihood._evaluate_exact, (f32(1),)),
    ):
        alone = compiled(loop.py_func)
        alone(block, *extras)
        assert "vector.body" in alone.inspect_llvm(alone.signatures[0])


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


@compiled
def gamp_on(frame, used, manifold, pilots, samples, state, schedule):
    load_frame(frame, 1, 2.0, used, False, samples)
    forget_channel(state)
    run_gamp(manifold, pilots, samples, state, schedule, 1.6, 0.4)


@pytest.mark.parametrize(("orthogonal", "damping"), [(True, 1.0), (False, 0.6)])
def test_gamp_matches_algorithm_1_with_a_dense_matrix(orthogonal, damping):
    rng = np.random.default_rng(2)
    pilots = zadoff_chu(16, 4) if orthogonal else qpsk(rng, 4, 16) * rng.uniform(0.5, 1.5, 16)
    pilots /= np.sqrt(np.mean(abs(pilots) ** 2, axis=1, keepdims=True))
    gains = np.ones(30, complex) if orthogonal else 1 + 0.3 * noise(rng, 30)
    gains /= np.sqrt(np.mean(abs(gains) ** 2))
    frame = signs(line_frame(rng, 30, pilots, [(0, -40, 1.5), (2, 20, 1.5)], gains))
    geometry = survey(Array.ula(30, gains=gains), None)
    state = new_gamp(geometry, 4, 16)
    schedule = Schedule(6, damping, 0.0, False, False)
    gamp_on(
        frame,
        np.ones(30, bool),
        geometry.manifold,
        tabulate_pilots(pilots),
        new_samples(16, 30),
        state,
        schedule,
    )

    weights = np.array([0.09, 0.009, 0.0009])
    order = geometry.lattice.index[0]
    operator = dense_operator(pilots, gains[order])
    x, *prior = dense_em_gamp(
        operator, Quantizer()(frame)[:, order].ravel(), weights, 0.4 / 3 / weights, 0.4, 6, damping
    )
    assert np.allclose(as_rows(state.estimate, 30).ravel(), x, atol=2e-3)
    for name, expected in zip(("weight", "mean", "variance"), prior, strict=True):
        assert state.prior.components[name] == pytest.approx(expected, rel=5e-3, abs=1e-3)
