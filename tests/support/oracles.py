"""Slow, literal twins of the tuned kernels, in float64 and with dense matrices."""

import numpy as np
from scipy.integrate import quad
from scipy.special import erfcx, log_ndtr


def dense_operator(pilots, gains):
    """The paper's A = S^T ⊗ F^H, with the antennas' gains."""
    inverse_dft = np.fft.ifft(np.eye(len(gains)), norm="ortho")
    return np.kron(pilots.T, gains[:, None] * inverse_dft)


def sign_moments(sign, mean, variance, noise):
    """The paper's posterior mean and variance of one real part of z; variances are complex."""
    spread = np.sqrt((noise + variance) / 2)
    eta = sign * mean / spread
    mills = np.sqrt(2 / np.pi) / erfcx(-eta / np.sqrt(2))
    shift = sign * variance / 2 / spread * mills
    return mean + shift, variance / 2 - (variance / 2 / spread) ** 2 * mills * (eta + mills)


def dense_em_gamp(operator, signs, weights, variances, noise, iterations, damping=1.0):
    """Algorithm 1, line by line. `weights` are λ ω. Returns x̂ and the learnt prior."""
    squared, means = abs(operator) ** 2, np.zeros(len(weights), complex)
    x = np.zeros(operator.shape[1], complex)
    x_var = np.full(len(x), weights @ variances)
    s = s_var = np.zeros(len(signs))
    for iteration in range(iterations):
        p_var = squared @ x_var
        p = operator @ x - p_var * s
        real, real_var = sign_moments(signs.real, p.real, p_var, noise)
        imag, imag_var = sign_moments(signs.imag, p.imag, p_var, noise)
        step = damping if iteration else 1.0
        s_var = s_var + step * ((1 - (real_var + imag_var) / p_var) / p_var - s_var)
        s = s + step * ((real + 1j * imag - p) / p_var - s)
        r_var = (1 / (s_var @ squared))[:, None]
        r = (x + r_var[:, 0] * (s.conj() @ operator).conj())[:, None]

        total = variances + r_var
        logs = np.log(weights / total) - abs(r - means) ** 2 / total
        spike = np.log(max(1 - weights.sum(), 1e-6) / r_var) - abs(r) ** 2 / r_var
        shares = np.exp(logs - np.logaddexp.reduce(np.hstack([logs, spike]), axis=1)[:, None])
        centres, spreads = means + variances / total * (r - means), variances * r_var / total
        mean = np.sum(shares * centres, axis=1)
        variance = np.sum(shares * (spreads + abs(centres) ** 2), axis=1) - abs(mean) ** 2
        x, x_var = x + damping * (mean - x), x_var + damping * (variance - x_var)

        counts = shares.sum(axis=0)
        weights, means = counts / len(x), np.sum(shares * centres, axis=0) / counts
        variances = np.sum(shares * (abs(centres - means) ** 2 + spreads), axis=0) / counts
    return x, weights, means, variances


def log_mass(low, high):
    """log(Phi(high) - Phi(low)), in either tail."""
    low, high = np.where(low + high > 0, -high, low), np.where(low + high > 0, -low, high)
    return log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high)))


def cell_edges(levels, bits, step):
    top = (2 ** (bits - 1) - 1) * step
    low = np.where(levels < -top, -np.inf, levels - step / 2)
    return low, np.where(levels > top, np.inf, levels + step / 2)


def cell_by_quadrature(low, high):
    """For unit noise in [low, high]: -log P, and its mean and 1 - variance, by integration."""
    nearest = min(max(0.0, low), high)
    reach = 40 / max(abs(nearest), 4)
    ends = max(low - nearest, -reach), min(high - nearest, reach)
    mass, first, second = (
        quad(lambda d, k=k: d**k * np.exp(-d * (nearest + d / 2)), *ends, epsabs=1e-12)[0]
        for k in range(3)
    )
    cost = nearest**2 / 2 + np.log(2 * np.pi) / 2 - np.log(mass)
    return cost, nearest + first / mass, 1 - second / mass + (first / mass) ** 2
