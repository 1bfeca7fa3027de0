"""Whether a correlation is more than noise, when the noise is known only from the same frame."""

import math

import numpy as np
from scipy import special

from .whitening import Band, noise_modes


def energy_of(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    if axis is None:
        return np.vdot(values, values).real
    return (values * values.conj()).real.sum(axis=axis)


def least_share(modes: int, snapshots: float, chance: float) -> float:
    """The share of white noise's energy that a template exceeds with this chance."""
    return 1 - float(special.betaincinv(modes * max(snapshots - 1, 1), modes, chance))


class Noise:
    """What a fit of `fitted` templates leaves of a frame, given its spectrum.

    A template meets only the noise in its own band. Where that comes from one direction, as a
    payload does, summing over the antennas does not average it.
    """

    def __init__(self, spectrum: np.ndarray, fitted: int) -> None:
        self._spectrum, self._fitted = spectrum, fitted

    def log_chance(self, template: np.ndarray, correlation: np.ndarray) -> float:
        """Bound the chance that noise correlates so well with a unit template, at each antenna.

        The likelihood ratio has a term for each strong mode, whose power is unknown, and one for
        the others together. In noise it is gamma distributed, with the antennas as its shape.
        A strong pilot that fits badly makes a mode of its own, so one term alone may also decide.
        """
        band, antennas = Band(template[None], len(template)), len(correlation)
        snapshots = max(band.snapshots - self._fitted, 1)
        covariance = band.covariance(self._spectrum) * band.snapshots / snapshots
        modes = noise_modes(covariance, snapshots)
        # A mode too weak to be told from the others would be the next one: it keeps its power.
        suspect, count = modes.vectors[:, modes.strong], modes.strong
        powers = modes.powers.tolist()
        powers[count] = max(float((suspect.conj() @ covariance @ suspect).real), powers[-1])
        sizes = abs(correlation @ modes.vectors).tolist()
        ratios = [x * x / power / snapshots for x, power in zip(sizes, powers, strict=True)]
        strong = [math.log1p(ratio) for ratio in ratios[:count]]
        # An estimated null leaks in step with its mode's own correlation, as in Kelly's test.
        weak = sum(ratios[count:]) / (antennas - count) / (1 + sum(ratios[:count]))
        # Each null is fitted to the noise, and so takes a snapshot.
        freedom = snapshots - count
        together = freedom * (sum(strong) + (antennas - count) * math.log1p(weak))
        alone = _log_gamma_tail(1, freedom * max(strong, default=0)) + math.log(antennas)
        # With more antennas than snapshots, nulls cost more than taking all noise for one mode.
        ratio = energy_of(correlation) / (covariance.trace().real * snapshots + 1e-300)
        pooled = _log_gamma_tail(1, snapshots * math.log1p(ratio))
        return min(_log_gamma_tail(antennas, together), alone, pooled) + math.log(3)


def _log_gamma_tail(shape: int, value: float) -> float:
    """Chernoff's bound on the log of the chance that a gamma variable exceeds a value."""
    if value == math.inf:
        return -math.inf
    return shape - value + shape * math.log(value / shape) if value > shape else 0.0
