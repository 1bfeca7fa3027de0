"""Where GNU Radio Companion looks for blocks."""

from pathlib import Path

from gnuradio import gr
from gnuradio.grc.core.Config import Config


def _config() -> Config:
    return Config(gr.version(), prefs=gr.prefs())


def user_folder() -> Path:
    """The folder of this user's own blocks, which moved in GNU Radio 3.10.11."""
    return Path(_config().hier_block_lib_dir)


def search_path() -> list[Path]:
    return [*map(Path, _config().block_paths)]
