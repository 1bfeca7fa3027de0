"""The estimator as a block."""

import os
from collections import deque
from functools import partial
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..calibration.calibration import Calibration
from ..estimation.estimator import Estimator
from ..formats.clock import Clock
from ..formats.files import PathLike
from ..formats.results import Record, as_record
from ..model.array import Array
from ..model.checks import one_of, positive_number, real_number, whole_number
from ..model.quantizer import ONE_BIT, Quantizer
from ..reception.receiver import Reception, receive
from ..result.estimate import Estimate
from ..sync.frames import Frame
from ..sync.front_end import MAX_CARRIER_OFFSET, FrontEnd
from .runtime.base import Sink
from .runtime.messages import from_message, to_message
from .runtime.overload import Helpers, Pace, Piece, Worker
from .runtime.ports import Ports, resolve_array, resolve_pilots
from .runtime.stream_tags import read_tags

# While a calibration is awaited: the samples to keep, and the seconds to wait after the last.
_MOST_HELD_SAMPLES, _LONGEST_WAIT = 2**25, 30.0
# With "drop", burst sync searches a backlog of up to this many frames' length.
_BURST_BACKLOG = 64
# One call estimates no more than this, so that stopping stays prompt.
_SAMPLES_PER_CALL, _FRAMES_PER_CALL = 2**17, 64
# A block cannot ask whether its input has ended, so it takes a pause of these seconds for that.
_PAUSE = 0.2


class doa_estimator(Sink):
    """Estimates each frame of a stream.

    Input: the samples. With `power_input`, one more input: the quantizer's power output.
    Message input "calibration": a file name, a vector of complex gains, or a dict with `gains`.
    Message output "estimates": a dict per frame, with the keys of `Estimate` and `frame`,
    `offset`, `rx_time` (where the stream has tags for it), `num_antennas`, `num_pilots`,
    `dropped` and `format_version`. The channel is flat, antenna by antenna.

    Args:
        array, pilots: objects, or what `load_array` and `load_pilots` take; `array` may also
            name a SigMF recording.
        quantizer ... calibration_error_deg: as for `Estimator`.
        sync, max_carrier_offset, dither, seed: as for `Receiver`.
        ports: "vector", or "streams" for one input per antenna.
        calibration: a `Calibration` or its file.
        wait_for_calibration: hold the frames until a message comes on "calibration".
        frame_tag: the key of the tags that start a frame. Samples before the first are unused.
        frames_per_tag: how many frames follow a tag; 0 for all until the next.
        sample_rate: in Hz, for `max_rate`, and for `rx_time` if there is no "rx_rate" tag.
        max_rate: the most estimates per second of samples; 0 for every frame.
        overload: "wait" holds the source back and loses nothing. "drop" never does: it estimates
            the newest frame whenever it is free, and counts the rest in `dropped`.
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
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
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
    ) -> None:
        self._array, pilots = resolve_array(array), resolve_pilots(pilots)
        self._ports, self._power_input = Ports(ports, len(self._array)), power_input
        self._drops = one_of("overload", overload, ("wait", "drop")) == "drop"
        if not isinstance(frame_tag, str | None):
            raise ValueError(f"frame_tag must be a tag's key as a string, got {frame_tag!r}")
        self._frame_tag = frame_tag or None
        per_tag = whole_number("frames_per_tag", frames_per_tag, 0)
        self._clock = Clock(
            None if sample_rate is None else positive_number("sample_rate", sample_rate)
        )
        if real_number("max_rate", max_rate, 0) and not sample_rate:
            raise ValueError("max_rate needs the stream's sample_rate")
        self._pace = Pace(sample_rate / max_rate if sample_rate and max_rate else 0)
        self._front_end = FrontEnd(
            pilots,
            len(self._array),
            quantizer,
            sync,
            max_carrier_offset,
            dither,
            seed,
            bool(frame_tag),
            per_tag,
        )
        self._estimator = Estimator(
            self._array if calibration is None else _as_calibration(calibration).apply(self._array),
            pilots,
            quantizer,
            method,
            doa,
            noise_variance,
            false_alarm,
            elevation_deg,
            calibration_error_deg,
        )
        length = pilots.shape[1]
        self._depth = length * (_BURST_BACKLOG if sync == "burst" else 2)
        self._batch = min(
            max(_SAMPLES_PER_CALL // (length * len(self._array)), 1), _FRAMES_PER_CALL
        )
        self._most_held = max(_MOST_HELD_SAMPLES // (length * len(self._array)), 1)
        self._awaits_calibration = wait_for_calibration
        self._frames: deque[Frame] = deque()
        self._worker: Worker | None = None
        self._offset = 0
        # Tracking must see the frames in order.
        self._helpers = Helpers(1 if sync == "periodic" else 2, self._send)
        signature = self._ports.signature + [np.float32] * bool(power_input)
        super().__init__("doa_estimator", signature, None if self._drops else self._batch * length)
        self._publish = self.add_output("estimates")
        self.add_input("calibration", self._handle_calibration)

    def set_calibration(self, calibration: Calibration | PathLike) -> None:
        """Use these gains, in place of any earlier calibration, from the next frame on."""
        array = _as_calibration(calibration).apply(self._array)
        self._estimator, self._awaits_calibration = self._estimator._with(array=array), False

    def set_method(self, method: str) -> None:
        """Switch between "refined" and "paper" from the next frame on."""
        self._estimator = self._estimator._with(method=method)

    def begin(self) -> None:
        self._worker = Worker(self._work_guarded, self._depth) if self._drops else None

    def take(self, inputs: list[np.ndarray], first: int, end: int) -> None:
        offset, marks = self._offset, []
        self._offset += end - first
        if tags := self.get_tags_in_window(0, first, end):
            shift = offset - first - self.nitems_read(0)
            marks = read_tags(tags, shift, self._frame_tag, self._clock)
        if self._worker:
            # Only what can still matter is copied: the newest frame lies in the last two lengths,
            # or just after one of the last two marks.
            starts = [mark - offset + first for mark in marks[-2:]]
            start = max(min([end - self._depth, *starts]), first)
            offset, first = offset + start - first, start
        power = inputs[-1][first:end].copy() if self._power_input else None
        samples = self._ports.read(inputs, first, end)
        if self._worker:
            self._worker.put(Piece(offset, samples.copy(), power, marks))
        else:
            self._work([Piece(offset, samples, power, marks)])

    def owes(self) -> bool:
        is_busy = self._worker is not None and self._worker.is_busy
        return (
            is_busy
            or bool(self._frames)
            or self._helpers.is_busy
            or self._front_end.framer.is_waiting
        )

    def pause(self, seconds: float) -> None:
        if self._awaits_calibration and seconds > _LONGEST_WAIT:
            self._log.warn("no calibration has come; going on without one")
            self._awaits_calibration = False
        if self._helpers.is_busy:
            self._helpers.deliver_oldest()
        elif not (self._worker and self._worker.is_busy):
            self._estimate(self._front_end.framer.flush() if seconds > _PAUSE else [], 0)

    def finish(self) -> None:
        self._helpers.rest()
        if self._worker:
            self._worker.close()
        if tail := self._front_end.framer.tail:
            length = self._estimator.pilots.shape[1]
            self._log.warn(
                f"the last {tail} snapshots are short of a frame of {length}, and are not used"
            )

    def _work_guarded(self, pieces: list[Piece]) -> None:
        with self._keeping_errors():
            self._work(pieces)

    def _work(self, pieces: list[Piece]) -> None:
        frames = []
        for piece in pieces:
            for mark in piece.marks:
                self._front_end.mark(mark)
            frames += self._front_end.framer.push(piece.samples, piece.power, piece.offset)
        self._estimate(frames, len(frames))

    def _estimate(self, frames: list[Frame], least: int) -> None:
        """Queue the frames that are due, and publish at least `least` if calibration allows."""
        self._frames.extend(self._pace.due(frames, self._drops))
        while len(self._frames) > (1 if self._drops else self._most_held + least):
            self._frames.popleft()
            self._pace.dropped += 1
        if self._awaits_calibration or not self._frames:
            return
        batch = [self._frames.popleft() for _ in range(min(len(self._frames), least + self._batch))]
        self._helpers.run(partial(receive, self._estimator, self._front_end, threads=1), batch)

    def _send(self, receptions: list[Reception]) -> None:
        for message in [to_message(self._as_record(*reception)) for reception in receptions]:
            self._publish(message)

    def _as_record(self, number: int, offset: int, estimate: Estimate) -> Record:
        return as_record(number, offset, estimate, self._clock.time_at(offset), self._pace.dropped)

    def _handle_calibration(self, message: Any) -> None:
        try:
            if pmt.is_dict(message) and pmt.dict_has_key(message, pmt.intern("error")):
                raise ValueError(from_message(message, "error")["error"])
            value = (
                from_message(message, "gains")["gains"]
                if pmt.is_dict(message)
                else pmt.to_python(message)
            )
            self.set_calibration(value if isinstance(value, str) else Calibration(value))
        finally:
            self._awaits_calibration = False


def _as_calibration(calibration: Calibration | PathLike) -> Calibration:
    if isinstance(calibration, str | os.PathLike):
        return Calibration.load(calibration)
    if not isinstance(calibration, Calibration):
        raise ValueError(
            f"calibration must be a Calibration or a file name, got {type(calibration).__name__}"
        )
    return calibration
