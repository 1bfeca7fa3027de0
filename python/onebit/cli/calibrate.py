"""Learn the antennas' gains from transmitters at known directions."""

import argparse
import warnings
from pathlib import Path

from .options import (
    add_capture_options,
    check_output,
    chunks_with_progress,
    direction,
    open_inputs,
    sync_options,
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_capture_options(parser)
    parser.add_argument(
        "--known",
        type=direction,
        action="append",
        required=True,
        metavar="PILOT:AZ[:EL]",
        help="a transmitter's pilot and direction in degrees; repeat for more",
    )
    parser.add_argument(
        "--frames", type=int, help="the most to use (default: about a million samples' worth)"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE.json", help="the calibration"
    )


def run(options: argparse.Namespace) -> None:
    import numpy as np

    from ..calibration.calibrator import Calibrator
    from ..model.scene import Path as Transmitter

    capture, pilots, quantizer = open_inputs(options)
    check_output(options.output, options)
    known = [Transmitter(*fields[:3]) for fields in options.known]
    calibrator = Calibrator(
        capture.array,
        pilots,
        known,
        quantizer,
        frames=options.frames,
        **sync_options(options, capture),
    )
    for offset, lost in capture.gaps:
        calibrator.mark_gap(lost, offset)
    for chunk in chunks_with_progress(capture):
        calibrator.push(chunk)
        if calibrator.is_full:
            break
    calibration = calibrator.finish()
    unknown = [offset for offset, lost in capture.gaps if lost is None]
    if unknown and not options.sync:
        warnings.warn(
            f"an unknown number of samples was lost before snapshot {unknown[0]}; "
            "without --sync, no later frame is used",
            stacklevel=1,
        )
    calibration.save(options.output)

    print(f"{'antenna':>7}{'gain dB':>9}{'phase deg':>11}{'std deg':>9}")
    deviations = np.ravel(calibration.phase_std_deg)
    for antenna, (gain, deviation) in enumerate(zip(calibration.gains, deviations, strict=True)):
        decibels, weak = 20 * np.log10(abs(gain) + 1e-9), "  dead?" * bool(abs(gain) < 0.25)
        print(f"{antenna:7}{decibels:9.1f}{np.degrees(np.angle(gain)):11.1f}{deviation:9.1f}{weak}")
    print(f"Wrote {options.output}: {calibration.frames} frames, fit {calibration.fit:.2f}.")
