"""Make GNU Radio Companion find the blocks."""

import argparse
import shutil
import sys
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--uninstall", "--undo", action="store_true", help="remove them again")
    parser.add_argument(
        "--folder", type=Path, help="where to put them (default: your own blocks' folder)"
    )


def block_files() -> list[Path]:
    """The YAML files: inside the package when installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / "grc", package.parents[1] / "grc"):
        if files := sorted(folder.glob("onebit*.yml")):
            return files
    raise FileNotFoundError(f"the blocks' YAML files are missing from {package}: install again")


def companion_command() -> str:
    """Companion runs flowgraphs with its own interpreter, so it must start with this one."""
    return f"{sys.executable} {shutil.which('gnuradio-companion') or 'gnuradio-companion'}"


def run(options: argparse.Namespace) -> None:
    folder = options.folder
    if folder is None:
        from ..blocks.companion import user_folder

        folder = user_folder()
    if options.uninstall:
        installed = [folder / file.name for file in block_files() if (folder / file.name).exists()]
        for path in installed:
            path.unlink()
        print(f"Removed {len(installed)} files from {folder}.")
        return
    folder.mkdir(parents=True, exist_ok=True)
    for file in block_files():
        shutil.copyfile(file, folder / file.name)
    print(f"Copied {len(block_files())} files to {folder}; --uninstall removes them.")
    print(f"For its Run button to work, start Companion with:\n  {companion_command()}")
