"""Find the paths in each frame of a capture."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING

from .options import (
    add_capture_options,
    check_output,
    chunks_with_progress,
    open_inputs,
    sync_options,
)
from .summary import Summary

if TYPE_CHECKING:
    from ..formats.reader import Capture
    from ..reception.receiver import Receiver, Reception

_ENDINGS = {".csv": "csv", ".json": "json", ".jsonl": "json"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_capture_options(parser)
    parser.add_argument(
        "--calibration", metavar="FILE", help="what calibrate wrote, or an .npy of complex gains"
    )

    group = parser.add_argument_group("estimator")
    group.add_argument(
        "--method", choices=("refined", "paper"), default="refined", help="(default: refined)"
    )
    group.add_argument(
        "--doa",
        choices=("newton", "ml", "root_music", "esprit"),
        default="newton",
        help="the paper's solver (default: newton)",
    )
    group.add_argument("--elevation", type=float, metavar="DEG", help="fix every path's elevation")
    group.add_argument(
        "--false-alarm",
        type=float,
        default=1e-3,
        metavar="CHANCE",
        help="of a spurious path, per frame (default: 0.001)",
    )
    group.add_argument("--noise-variance", type=float, metavar="POWER", help="(default: learnt)")
    group.add_argument(
        "--calibration-error",
        type=float,
        default=3.0,
        metavar="DEG",
        help="RMS, to expect in the antennas' gains (default: 3)",
    )
    group.add_argument(
        "--max-delay",
        type=float,
        metavar="SAMPLES",
        help="how late an echo may be (default: 0; with --sync, what suits the pilots)",
    )
    group.add_argument(
        "--measure-power",
        action="store_true",
        help="make 1-bit gains absolute, from the samples' power before quantizing",
    )

    group = parser.add_argument_group("output (default: a table)")
    styles = group.add_mutually_exclusive_group()
    styles.add_argument(
        "--json", dest="style", action="store_const", const="json", help="JSON Lines, one per frame"
    )
    styles.add_argument(
        "--csv", dest="style", action="store_const", const="csv", help="CSV, one row per path"
    )
    group.add_argument("--channel", action="store_true", help="include the channel in JSON")
    group.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="in place of stdout; .csv and .jsonl choose their style",
    )
    group.add_argument("--plot", type=Path, metavar="FILE.png", help="also draw the whole capture")


def run(options: argparse.Namespace) -> None:
    from ..calibration.calibration import Calibration
    from ..formats.files import naming
    from ..formats.results import ResultWriter, as_record

    capture, pilots, quantizer = open_inputs(options)
    array, plot, sync = capture.array, None, sync_options(options, capture)
    for path in filter(None, (options.output, options.plot)):
        check_output(path, options)
    if options.calibration:
        calibration = Calibration.load(options.calibration)
        with naming(options.calibration):
            array = calibration.apply(array)
    if options.plot:
        from ..evaluation.capture_plot import CapturePlot

        plot = CapturePlot(options.plot, Path(options.capture[0]).name, capture.sample_rate)

    # Numba loads only once the files have proved sound.
    from ..estimation.estimator import Estimator
    from ..reception.receiver import Receiver

    estimator = Estimator(
        array,
        pilots,
        quantizer,
        options.method,
        options.doa,
        options.noise_variance,
        options.false_alarm,
        options.elevation,
        options.calibration_error,
        options.max_delay,
    )
    receiver, clock = Receiver(estimator, **sync), capture._clock()
    for offset, lost in capture.gaps:
        receiver.mark_gap(lost, offset)
    gap_offsets, summary = [offset for offset, _ in capture.gaps], Summary()
    style = options.style or _ENDINGS.get(
        options.output.suffix.lower() if options.output else "", "table"
    )
    with ExitStack() as stack:
        file = (
            stack.enter_context(options.output.open("w", encoding="utf-8"))
            if options.output
            else _stdout()
        )
        writer = ResultWriter(
            file, style, options.channel, bool(options.sync), with_delay=bool(options.max_delay)
        )
        for number, offset, estimate in _receive(
            capture, receiver, options.measure_power, file.isatty()
        ):
            gaps = bisect_right(gap_offsets, offset)
            record = as_record(number, offset, estimate, clock.time_at(offset), gaps=gaps)
            writer.write(record)
            summary.add(record)
            if plot:
                plot.add(offset, estimate)
        file.flush()
    if receiver.tail:
        warnings.warn(
            f"the capture is truncated: its last {receiver.tail} snapshots are short of a frame "
            f"of {pilots.shape[1]}, and are not used",
            stacklevel=1,
        )
    if not summary.frames and options.sync == "burst":
        warnings.warn("no burst was found", stacklevel=1)
    if plot:
        plot.save()
    for line in summary.lines(len(gap_offsets)):
        print("gr_onebit:", line, file=sys.stderr)


def _stdout() -> IO[str]:
    """The table has ° and ±, which not every terminal's encoding does."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    return sys.stdout


def _receive(
    capture: Capture, receiver: Receiver, measure_power: bool, on_screen: bool
) -> Iterator[Reception]:
    """Rows on the screen are their own progress, and a bar would garble them."""
    for chunk in chunks_with_progress(capture, hidden=on_screen):
        yield from receiver.push(chunk, (abs(chunk) ** 2).mean(axis=1) if measure_power else None)
    yield from receiver.flush()
