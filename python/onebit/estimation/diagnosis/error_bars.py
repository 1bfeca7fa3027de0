"""What the error bars must allow for beyond the fit's own covariance."""

from ...numerics.compiler import kernel
from ..fitting.hypothesis import Hypothesis, widen
from ..selection.residual import Residual


@kernel
def allow_for_scatter(residual: Residual, hypothesis: Hypothesis) -> None:
    """Raise each path's covariance for its pilot's own noise, and for a misfit that is its own."""
    for k in range(hypothesis.state[0].count):
        path = hypothesis.paths[k]
        column = residual.columns[path.column]
        widen(path, max(column.colour, 1.0) * column.dispersion)
