"""The figure of echoes: azimuth and delay errors against SNR."""

import csv
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure as Canvas

from .echo_trials import METHODS, SNRS_DB, EchoScore
from .figures import FORMAT_VERSION, STYLES
from .trials import BOUNDS

_MUSIC: dict[str, Any] = {"color": "#d55e00", "marker": "s"}
_STYLES = STYLES | {
    "2-D MUSIC": _MUSIC,
    "unquantized 2-D MUSIC": _MUSIC | {"color": "#e69f00", "markerfacecolor": "white"},
}
_COLUMNS = ("method", "snr_db", "rmse_deg", "delay_rmse", "trials", "missed", "spurious", "window")


def save_echo_figure(scores: dict[tuple[str, int], EchoScore], folder: Path) -> tuple[Path, Path]:
    picture, table = folder / "echoes.png", folder / "echoes.csv"
    with table.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*_COLUMNS, "format_version"])
        for point, score in scores.items():
            errors = [f"{error:.5g}".replace("nan", "") for error in score[:2]]
            window = "x".join(map(str, score.window or ()))
            counts = score.trials, score.missed, score.spurious
            writer.writerow([*point, *errors, *counts, window, FORMAT_VERSION])
    _draw(scores).savefig(picture, dpi=110)
    return picture, table


def _draw(scores: dict[tuple[str, int], EchoScore]) -> Canvas:
    canvas = Canvas(figsize=(9.6, 6.2), layout="constrained")
    canvas.suptitle("A path and two echoes: one Wi-Fi symbol, 4 antennas, 1 bit unless unquantized")
    grid = canvas.subplots(2, 2, sharex=True, gridspec_kw={"height_ratios": (4, 1)})
    (azimuth, delay), (missed, spurious) = grid
    for method in METHODS:
        curve = [scores[method, snr_db] for snr_db in SNRS_DB]
        style = {"linewidth": 1.1, "markersize": 4.5, **_STYLES[method]}
        azimuth.plot(SNRS_DB, [score.azimuth_rmse_deg for score in curve], label=method, **style)
        delay.plot(SNRS_DB, [score.delay_rmse for score in curve], **style)
        if method not in BOUNDS:
            missed.plot(SNRS_DB, [score.missed / score.trials for score in curve], **style)
            spurious.plot(SNRS_DB, [score.spurious / score.trials for score in curve], **style)

    azimuth.set(ylabel="azimuth RMSE of the paths found (°)", yscale="log")
    delay.set(ylabel="delay RMSE of the paths found (samples)", yscale="log")
    azimuth.legend(loc="lower left", frameon=False)
    for axes, name in ((missed, "missed"), (spurious, "spurious")):
        top = max(axes.get_ylim()[1], 0.1)
        axes.set(xlabel="SNR (dB)", ylabel=f"{name}\nper frame", ylim=(-0.08 * top, 1.05 * top))
    for axes in grid.flat:
        axes.grid(alpha=0.25, which="both")
    return canvas
