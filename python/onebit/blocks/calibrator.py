"""Learning a calibration in a flowgraph."""

from collections.abc import Sequence
from pathlib import Path as FilePath

import numpy as np
from numpy.typing import ArrayLike

from ..calibration.calibrator import Calibrator
from ..formats.files import PathLike, check_writable
from ..model.array import Array
from ..model.quantizer import ONE_BIT, Quantizer
from ..model.scene import Path
from ..sync.front_end import MAX_CARRIER_OFFSET
from .runtime.base import Sink
from .runtime.intake import Intake
from .runtime.messages import to_message
from .runtime.ports import resolve_array, resolve_pilots

# A pause this long, in seconds, is taken as the end of a stream that had too few frames.
_ENDED = 1.0


class calibrator(Sink):
    """Learns the antennas' gains once, from transmitters at known directions.

    Input: the samples. After `frames` frames, or when the stream ends, the rest is ignored.
    So it is after a gap of unknown length, unless there is sync.
    Message output "calibration", for the estimator's input: a dict of `gains`, `phase_std_deg`,
    `fit` and `frames`; or of `error`, which says why there are none.

    Args:
        array, pilots, ports, sample_rate: as for `doa_estimator`.
        known: a `Path`, or (pilot, azimuth[, elevation]), for each known transmitter.
        path: a file to save the calibration in.
        quantizer, sync, max_carrier_offset, dither, seed, frames: as for `Calibrator`.
    """

    def __init__(
        self,
        array: Array | PathLike,
        pilots: ArrayLike | PathLike,
        known: Sequence[Path | tuple],
        quantizer: Quantizer = ONE_BIT,
        *,
        path: PathLike | None = None,
        sync: str | None = None,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        dither: bool = False,
        seed: int = 0,
        frames: int | None = None,
        ports: str = "vector",
        sample_rate: float | None = None,
    ) -> None:
        array = resolve_array(array)
        try:
            paths = [item if isinstance(item, Path) else Path(*item) for item in known]
        except TypeError:
            raise ValueError(
                f"known must be a list of (pilot, azimuth[, elevation]), got {known!r}"
            ) from None
        self._calibrator = Calibrator(
            array,
            resolve_pilots(pilots),
            paths,
            quantizer,
            sync,
            max_carrier_offset,
            dither,
            seed,
            frames,
        )
        self._path = check_writable(FilePath(path)) if path else None
        self._intake, self._is_done = Intake(len(array), ports, False, None, sample_rate), False
        super().__init__("calibrator", self._intake.signature, None)
        self._publish = self.add_output("calibration")

    def begin(self) -> None:
        self._intake.start()

    def take(self, inputs: list[np.ndarray], first: int, end: int) -> None:
        if not self._is_done:
            tags = self.get_tags_in_window(0, first, end)
            marks = self._intake.marks(tags, self.nitems_read(0) + first)
            piece = self._intake.read(inputs, first, end, marks, None)
            for gap in piece.gaps:
                self._calibrator._mark(gap)
            self._calibrator.push(piece.samples)
            if self._calibrator.is_full:
                self._conclude()

    def owes(self) -> bool:
        return not self._is_done

    def pause(self, seconds: float) -> None:
        if seconds > _ENDED:
            self._conclude()

    def _conclude(self) -> None:
        self._is_done = True
        try:
            calibration = self._calibrator.finish()
        except ValueError as error:
            self._log.error(f"no calibration: {error}")
            self._publish(to_message({"error": str(error)}))
            return
        self._publish(to_message(vars(calibration)))
        if self._path:
            calibration.save(self._path)
