"""The figure without pilots: azimuth error against SNR."""

import csv
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure as Canvas

from .blind_trials import (
    ARCSINE_MUSIC,
    ARRAY,
    BOUND,
    FINDER,
    RAW_MUSIC,
    SNAPSHOTS,
    SNRS_DB,
    BlindScore,
)
from .figures import FORMAT_VERSION, STYLES

_STYLES: dict[str, dict[str, Any]] = {
    FINDER: STYLES["refined"],
    RAW_MUSIC: {"color": "#d55e00", "marker": "s"},
    ARCSINE_MUSIC: {"color": "#009e73", "marker": "^", "zorder": 6},
    BOUND: STYLES["unquantized bound"],
}


def save_blind_figure(scores: dict[tuple[str, int], BlindScore], folder: Path) -> tuple[Path, Path]:
    picture, table = folder / "blind.png", folder / "blind.csv"
    with table.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["method", "snr_db", *BlindScore._fields, "format_version"])
        for point, (rmse, *counts) in scores.items():
            writer.writerow([*point, f"{rmse:.5g}".replace("nan", ""), *counts, FORMAT_VERSION])
    _draw(scores).savefig(picture, dpi=110)
    return picture, table


def _draw(scores: dict[tuple[str, int], BlindScore]) -> Canvas:
    canvas = Canvas(figsize=(8.4, 6.2), layout="constrained")
    errors, missed, spurious = canvas.subplots(
        3, sharex=True, gridspec_kw={"height_ratios": (4, 1, 1)}
    )
    for method, own in _STYLES.items():
        curve = [scores[method, snr_db] for snr_db in SNRS_DB]
        style = {"linewidth": 1.1, "markersize": 4.5, **own}
        errors.plot(SNRS_DB, [score.rmse_deg for score in curve], label=method, **style)
        if method != BOUND:
            missed.plot(SNRS_DB, [score.missed / score.trials for score in curve], **style)
            spurious.plot(SNRS_DB, [score.spurious / score.trials for score in curve], **style)

    errors.set_title(f"Two sources, no pilots: {len(ARRAY)} antennas, {SNAPSHOTS} snapshots, 1 bit")
    errors.set(ylabel="azimuth RMSE of the sources found (°)", yscale="log")
    errors.legend(loc="lower left", frameon=False)
    for axes, name in ((missed, "missed"), (spurious, "spurious")):
        top = max(axes.get_ylim()[1], 0.1)
        axes.set(ylabel=f"{name}\nper frame", ylim=(-0.08 * top, 1.05 * top))
    spurious.set_xlabel("SNR (dB)")
    for axes in (errors, missed, spurious):
        axes.grid(alpha=0.25, which="both")
    return canvas
