"""The figures: which points each has, and how it is drawn and tabulated."""

import csv
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import spgl1  # noqa: F401  (so that a missing extra is reported before any trial runs)
from matplotlib.figure import Figure as Canvas

from .sweeps import Outcome
from .trials import BOUNDS, Point

FORMAT_VERSION = 1

STYLES: dict[str, dict[str, Any]] = {
    "refined": {"color": "#0072b2", "marker": "o", "linewidth": 2, "zorder": 5},
    "paper": {"color": "#d55e00", "marker": "s", "linewidth": 2, "zorder": 4},
    "least squares": {"color": "#e69f00", "marker": "D"},
    "BIHT": {"color": "#cc79a7", "marker": "^"},
    "LASSO": {"color": "#009e73", "marker": "v"},
    "BPDN": {"color": "#7b52ab", "marker": "x"},
    "unquantized": {"color": "#56b4e9", "marker": "o", "markerfacecolor": "white"},
    "bound": {"color": "black", "linestyle": "--", "zorder": 6},
    "unquantized bound": {"color": "black", "linestyle": ":", "zorder": 6},
}
_OWN = ("refined", "paper", "unquantized", *BOUNDS)
_AXES = {
    "snr_db": "SNR (dB)",
    "antennas": "antennas",
    "separation": "separation (beamwidths of 1.29°)",
    "bits": "bits",
}
_ANTENNAS = (8, 16, 32, 64, 128, 256)


@dataclass(frozen=True)
class Figure:
    name: str
    title: str
    variable: str
    values: tuple[float, ...]
    methods: tuple[str, ...] = tuple(STYLES)
    fixed: dict[str, Any] = field(default_factory=dict)
    shows_gain: bool = False

    def curve(self, method: str) -> list[Point]:
        return [Point(method, **self.fixed, **{self.variable: value}) for value in self.values]  # type: ignore[arg-type]

    @property
    def points(self) -> list[Point]:
        return [point for method in self.methods for point in self.curve(method)]


FIGURES = {
    figure.name: figure
    for figure in (
        Figure(
            "rmse_snr", "The paper's scene: 90 antennas, 1 bit", "snr_db", tuple(range(-10, 31, 5))
        ),
        Figure("rmse_antennas", "The paper's scene: 15 dB, 1 bit", "antennas", _ANTENNAS),
        Figure(
            "nmse_antennas",
            "15 dB, 1 bit. The methods are told the power; the bound is not",
            "antennas",
            _ANTENNAS,
            shows_gain=True,
        ),
        Figure(
            "separation",
            "Two equal paths on one pilot: 90 antennas, 5 dB, 1 bit",
            "separation",
            (0.25, 0.35, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0),
            _OWN,
            {"snr_db": 5.0},
        ),
        Figure("bits", "The paper's scene: 90 antennas, 15 dB", "bits", (1, 2, 3, 4, 6, 8), _OWN),
    )
}


def save_figure(figure: Figure, outcomes: dict[Point, Outcome], folder: Path) -> tuple[Path, Path]:
    picture, table = folder / f"{figure.name}.png", folder / f"{figure.name}.csv"
    _tabulate(figure, outcomes, table)
    _draw(figure, outcomes).savefig(picture, dpi=110)
    return picture, table


def _tabulate(figure: Figure, outcomes: dict[Point, Outcome], path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            [
                "method",
                figure.variable,
                "rmse_deg",
                "gain_nmse_db",
                "trials",
                "missed",
                "spurious",
                "effort",
                "format_version",
            ]
        )
        for point in figure.points:
            score, effort = outcomes[point]
            errors = f"{score.rmse_deg:.5g}" if score.found else "", f"{score.nmse_db:.2f}"
            counts = score.trials, score.missed, score.spurious
            writer.writerow(
                [
                    point.method,
                    getattr(point, figure.variable),
                    *errors,
                    *counts,
                    effort,
                    FORMAT_VERSION,
                ]
            )


def _draw(figure: Figure, outcomes: dict[Point, Outcome]) -> Canvas:
    canvas = Canvas(figsize=(8.4, 6.2), layout="constrained")
    errors, missed, spurious = canvas.subplots(
        3, sharex=True, gridspec_kw={"height_ratios": (4, 1, 1)}
    )
    for method in figure.methods:
        scores = [outcomes[point].score for point in figure.curve(method)]
        style = {"linewidth": 1.1, "markersize": 4.5, **STYLES[method]}
        values = [score.nmse_db if figure.shows_gain else score.rmse_deg for score in scores]
        errors.plot(figure.values, values, label=method, **style)
        if method not in BOUNDS:
            missed.plot(figure.values, [score.missed / score.trials for score in scores], **style)
            spurious.plot(
                figure.values, [score.spurious / score.trials for score in scores], **style
            )

    errors.set(title=figure.title, yscale="linear" if figure.shows_gain else "log")
    errors.set_ylabel(
        "gain NMSE (dB)" if figure.shows_gain else "azimuth RMSE of the paths found (°)"
    )
    errors.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    for axes, name in ((missed, "missed"), (spurious, "spurious")):
        top = max(axes.get_ylim()[1], 0.1)
        axes.set(ylabel=f"{name}\nper frame", ylim=(-0.08 * top, 1.05 * top))
    if figure.variable in ("antennas", "separation"):
        spurious.set_xscale("log")
    spurious.set_xticks(figure.values, [f"{value:g}" for value in figure.values])
    spurious.set_xticks([], minor=True)
    spurious.set_xlabel(_AXES[figure.variable])
    for axes in (errors, missed, spurious):
        axes.grid(alpha=0.25, which="both")
    return canvas
