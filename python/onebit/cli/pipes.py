"""Going on with the files that were asked for when a reader, such as `head`, closes the pipe."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import IO, Any


class Outlet:
    """A text stream that discards what it is given once nobody reads it."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream, self.is_broken = stream, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except BrokenPipeError:
            self.is_broken = True
            with Path(os.devnull).open("w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def outliving_pipes() -> Iterator[None]:
    """Put off a closed stdout's error until the end. Stderr may be the same pipe."""
    output: Any = Outlet(sys.stdout)
    errors: Any = Outlet(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        yield
        output.flush()
    if output.is_broken:
        raise BrokenPipeError
