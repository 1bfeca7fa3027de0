"""The estimator as a block."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..calibration.calibration import Calibration
from ..estimation.estimator import Estimator
from ..formats.files import PathLike
from ..model.array import Array
from ..model.carrier import in_cycles
from ..model.checks import whole_number
from ..model.quantizer import ONE_BIT, Quantizer
from ..reception.locked import LockedEstimator
from ..reception.receiver import Reception, for_stream, receive
from ..sync.frames import Frame
from ..sync.front_end import MAX_CARRIER_OFFSET, FrontEnd
from .runtime.assumed_rate import AssumedRate
from .runtime.estimator_sink import LEAST_BACKLOG, EstimatorSink
from .runtime.ports import resolve_array, resolve_pilots

# With "drop", burst sync searches a backlog of up to this many frames' length.
_BURST_BACKLOG = 64


class doa_estimator(EstimatorSink[Estimator | LockedEstimator]):
    """Estimates each frame of a stream.

    Input: the samples. With `power_input`, one more input: the quantizer's power output.
    Message input "calibration": a file name, a vector of complex gains, or a dict with `gains`.
    Message input "heading": a new `heading_deg`, alone, in a pair or under that key in a dict.
    Message output "estimates": a dict per frame, with the keys of `Estimate` and `frame`,
    `offset`, `rx_time` (where the stream has tags for it), `num_antennas`, `num_pilots`,
    `dropped`, `gaps` and `format_version`. The channel is flat, antenna by antenna. Where the
    heading is known, it also has `bearing_deg` and `heading_deg`.

    Args:
        array, pilots: objects, or what `load_array` and `load_pilots` take; `array` may also
            name a SigMF recording.
        quantizer ... calibration_error_deg: as for `Estimator`.
        sync, max_carrier_offset, dither, seed: as for `Receiver`. The offset may also be text with
            a unit, such as "5 kHz" or "20 ppm", which needs `sample_rate`.
        ports: "vector", or "streams" for one input per antenna.
        calibration: a `Calibration` or its file.
        wait_for_calibration: hold the frames until a good message comes on "calibration". Any
            that must go without it are "uncalibrated".
        frame_tag: the key of the tags that start a frame. Samples before the first are unused.
        frames_per_tag: how many frames follow a tag; 0 for all until the next.
        sample_rate: in Hz, for `max_rate`, `rx_time` and gaps, where it wins over an "rx_rate"
            tag. Named pilots, and those with a `pilot_rate`, are resampled to it.
        max_rate: the most estimates per second of samples; 0 for every frame.
        overload: "wait" holds the source back and loses nothing. "drop" never does: it estimates
            the newest frame whenever it is free, and counts the rest in `dropped`.
        pilot_rate: as for `load_pilots`.
        frequency: the carrier in Hz, for a `max_carrier_offset` in ppm.
        max_delay: as for `Estimator`.
        heading_deg: the boresight's direction, clockwise from true north. It wins over
            "rx_heading" tags.
    """

    def __init__(
        self,
        array: Array | PathLike,
        pilots: ArrayLike | PathLike,
        quantizer: Quantizer = ONE_BIT,
        method: str = "refined",
        doa: str = "newton",
        noise_variance: float | None = None,
        false_alarm: float = 1e-3,
        elevation_deg: float | None = None,
        calibration_error_deg: float = 3.0,
        *,
        sync: str | None = None,
        max_carrier_offset: float | str = MAX_CARRIER_OFFSET,
        dither: bool = False,
        seed: int = 0,
        ports: str = "vector",
        power_input: bool = False,
        calibration: Calibration | PathLike | None = None,
        wait_for_calibration: bool = False,
        frame_tag: str | None = None,
        frames_per_tag: int = 0,
        sample_rate: float | None = None,
        max_rate: float = 0.0,
        overload: str = "wait",
        pilot_rate: float | None = None,
        frequency: float | None = None,
        max_delay: float | None = None,
        heading_deg: float | None = None,
    ) -> None:
        self._assumed_rate = AssumedRate(pilots, sample_rate)
        array, pilots = resolve_array(array), resolve_pilots(pilots, sample_rate, pilot_rate)
        max_carrier_offset = in_cycles(max_carrier_offset, sample_rate, frequency)
        self._front_end = FrontEnd(
            pilots,
            len(array),
            quantizer,
            sync,
            max_carrier_offset,
            dither,
            seed,
            bool(frame_tag),
            whole_number("frames_per_tag", frames_per_tag, 0),
            max_delay,
        )
        build = partial(
            Estimator,
            pilots=pilots,
            quantizer=quantizer,
            method=method,
            doa=doa,
            noise_variance=noise_variance,
            false_alarm=false_alarm,
            elevation_deg=elevation_deg,
            calibration_error_deg=calibration_error_deg,
            max_delay=max_delay,
        )
        super().__init__(
            "doa_estimator",
            array,
            lambda **changes: for_stream(
                build(**changes), self._front_end, sync, max_carrier_offset
            ),
            self._front_end.framer,
            pilots.shape[1],
            backlog=_BURST_BACKLOG if sync == "burst" else LEAST_BACKLOG,
            in_order=sync == "periodic",  # tracking carries each frame's locks to the next
            ports=ports,
            power_input=power_input,
            calibration=calibration,
            wait_for_calibration=wait_for_calibration,
            frame_tag=frame_tag,
            sample_rate=sample_rate,
            max_rate=max_rate,
            overload=overload,
            heading_deg=heading_deg,
        )

    def set_method(self, method: str) -> None:
        """Switch between "refined" and "paper" from the next frame on."""
        self._rebuild(method=method)

    def take(self, inputs: list[np.ndarray], first: int, end: int) -> None:
        super().take(inputs, first, end)
        self._assumed_rate.check(self._intake.clock, self._log.warn)

    def receive(
        self, estimator: Estimator | LockedEstimator, frames: list[Frame]
    ) -> list[Reception]:
        return receive(estimator, self._front_end, frames, threads=1)
