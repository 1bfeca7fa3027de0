"""Keeps the blocks that write from destroying a recording that a Capture Source reads."""

from collections.abc import Sequence
from pathlib import Path
from weakref import WeakKeyDictionary

from ...formats.files import PathLike, check_output

# Each source's files, from its construction until it stops.
BEING_READ: WeakKeyDictionary[object, Sequence[Path]] = WeakKeyDictionary()


class OutputFile:
    """Checked when it is made, and again before each use, as the source may be made later."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._inputs: set[Path] = set()
        self.checked()

    def checked(self) -> Path:
        # They are remembered, as after a restart this block may start before the source does.
        self._inputs.update(file for files in list(BEING_READ.values()) for file in files)
        return check_output(self.path, self._inputs)
