"""Write a simulated capture as SigMF, with the truth in its metadata.

By default it is the paper's scene, from a perfect receiver.
"""

import argparse
import shlex
from pathlib import Path

from .options import ARRAY_HELP, PILOTS_HELP, bits, direction, progress

# Each impairment's type, its value under --impaired, and its meaning.
_IMPAIRMENTS = {
    "carrier_offset": (0.004, "CYCLES", "each transmitter's is at most this, per sample"),
    "dc_bias": (0.2, "RMS", "in noise amplitudes"),
    "noise_correlation": (0.3, "RHO", "between neighbouring samples"),
    "phase_error_deg": (60.0, "RMS", "of the antennas"),
    "gain_error_db": (1.0, "RMS", "of the antennas"),
}
_PAPER = ("ula:90", "zc:16:8", 15.0)
# Shifted chirps of 16 samples would not survive a delay or a carrier offset.
_SYNCHRONISED = ("ula:12", "qpsk:96:4", 5.0)
_SYNCHRONISED_PATHS = [(0, -25.0), (1, 30.0)]


def configure(parser: argparse.ArgumentParser) -> None:
    names = parser.add_mutually_exclusive_group()
    names.add_argument(
        "name",
        nargs="?",
        type=Path,
        help="writes NAME.sigmf-meta and NAME.sigmf-data (default: simulated)",
    )
    names.add_argument("-o", "--output", type=Path, metavar="NAME", help="the same")
    parser.add_argument(
        "--array", help=f"{ARRAY_HELP} (default: {_PAPER[0]}; with sync {_SYNCHRONISED[0]})"
    )
    parser.add_argument(
        "--pilots", help=f"{PILOTS_HELP} (default: {_PAPER[1]}; with sync {_SYNCHRONISED[1]})"
    )
    parser.add_argument(
        "--path",
        type=direction,
        action="append",
        metavar="PILOT:AZ[:EL[:DB]]",
        help="repeat for more (default: the paper's three; with sync 0:-25 and 1:30)",
    )
    parser.add_argument(
        "--snr", type=float, metavar="DB", help="of all paths together (default: 15; with sync 5)"
    )
    parser.add_argument("--frames", type=int, default=100, help="(default: 100)")
    parser.add_argument("--bits", type=bits, default=1, help="1 to 8, or none (default: 1)")
    parser.add_argument("--seed", type=int, default=0, help="(default: 0)")
    parser.add_argument(
        "--frequency", type=float, default=2.4e9, metavar="HZ", help="to record (default: 2.4e9)"
    )
    parser.add_argument(
        "--sample-rate", type=float, default=1e6, metavar="HZ", help="to record (default: 1e6)"
    )

    group = parser.add_argument_group("impairments")
    group.add_argument(
        "--impaired",
        action="store_true",
        help="bursts with fractional delays, and the five values in brackets",
    )
    group.add_argument(
        "--sync",
        choices=("burst", "periodic"),
        help="random gaps between bursts, or a random delay for each pilot",
    )
    group.add_argument("--fractional-delay", action="store_true", help="up to 0.4 samples more")
    for name, (typical, metavar, meaning) in _IMPAIRMENTS.items():
        group.add_argument(
            "--" + name.replace("_", "-"),
            type=float,
            metavar=metavar,
            help=f"{meaning} [{typical:g}]",
        )
    group.add_argument("--dead-antenna", type=int, metavar="INDEX", help="it receives only noise")
    group.add_argument("--swap", type=int, nargs=2, metavar="INDEX", help="two antennas' cables")


def run(options: argparse.Namespace) -> None:
    from ..formats.geometry import load_array
    from ..formats.pilot_files import load_pilots
    from ..formats.sigmf.writer import write_recording
    from ..model.checks import positive_number, real_number
    from ..model.impairments import Impairments, Synthesis
    from ..model.quantizer import Quantizer
    from ..model.scene import PAPER_PATHS, Scene
    from ..model.scene import Path as Wave

    def wave(pilot: int, azimuth: float, elevation: float = 0.0, decibels: float = 0.0) -> Wave:
        return Wave(
            pilot, azimuth, elevation, 10 ** (real_number("a path's dB", decibels, -200, 200) / 20)
        )

    sync = options.sync or ("burst" if options.impaired else None)
    layout, pilots, snr_db = _SYNCHRONISED if sync else _PAPER
    pilots, rows = options.pilots or pilots, load_pilots(options.pilots or pilots)
    defaults = [wave(*path) for path in _SYNCHRONISED_PATHS] if sync else PAPER_PATHS
    paths = [wave(*path) for path in options.path] if options.path else defaults[: len(rows)]
    frequency = positive_number("frequency", options.frequency)
    array = load_array(options.array or layout, recorded_frequency=frequency)
    scene = Scene(array, rows, paths, snr_db if options.snr is None else options.snr)

    levels = {
        name: typical * options.impaired
        if getattr(options, name) is None
        else getattr(options, name)
        for name, (typical, *_) in _IMPAIRMENTS.items()
    }
    faults = Impairments(
        sync,
        options.fractional_delay or options.impaired,
        dead_antenna=options.dead_antenna,
        swapped=options.swap and tuple(options.swap),
        **levels,
    )
    synthesis = Synthesis(scene, faults, options.frames, options.seed)
    name = str(options.name or options.output or "simulated")
    stem = Path(name.removesuffix(".sigmf-meta").removesuffix(".sigmf-data").removesuffix(".sigmf"))
    quantizer = Quantizer.for_power(options.bits, 1 + 10 ** (scene.snr_db / 10))
    rate = positive_number("sample_rate", options.sample_rate)
    with progress(options.frames, " frames") as bar:
        meta = write_recording(
            stem, synthesis.chunks(bar.update), quantizer, scene, synthesis, frequency, rate
        )

    flags = f"{shlex.quote(str(meta))} --pilots {shlex.quote(pilots)}"
    flags += f" --sync {sync}" * bool(sync) + f" --bits {options.bits}".lower() * (
        options.bits != 1
    )
    print(f"Wrote {meta} and its data. Next:")
    if faults.phase_error_deg or faults.gain_error_db:
        known = f"{paths[0].pilot}:{paths[0].azimuth_deg:g}:{paths[0].elevation_deg:g}"
        print(f"  gr_onebit calibrate {flags} --known {known} -o calibration.json")
        flags += " --calibration calibration.json"
    print(f"  gr_onebit estimate {flags}")
