"""Each way to install, from a copy of the checkout into places of its own."""

import shutil
import site
import sys
from pathlib import Path

import numpy as np
import pytest
from support.project import ROOT, run

WHERE = "from gnuradio import onebit; import numpy; print(onebit.__file__, numpy.__file__)"


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)  # it could hide what is installed
    folder = tmp_path / "checkout"
    shutil.copytree(
        ROOT,
        folder,
        ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "docs"),
    )
    return folder


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_pip(tmp_path, checkout, route):
    run(sys.executable, "-m", "venv", "--system-site-packages", tmp_path / "venv")
    python, command = tmp_path / "venv/bin/python", tmp_path / "venv/bin/gr_onebit"
    own_numpy = run(python, "-c", "import numpy; print(numpy.__file__)").stdout.strip()
    if route == "wheel":
        run(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, checkout)
        target = f"{next(tmp_path.glob('*.whl'))}[plot,rivals]"
    else:
        for words in (
            "init",
            "add .",
            "-c user.name=test -c user.email=test@example.invalid commit -m test",
        ):
            run("git", *words.split(), cwd=checkout)
        target = f"git+{checkout.as_uri()}"
    run(python, "-m", "pip", "install", "--no-compile", target)
    shutil.rmtree(checkout)

    package, numpy = run(python, "-c", WHERE, cwd=tmp_path).stdout.split()
    assert package.startswith(str(tmp_path / "venv"))
    assert numpy == own_numpy
    assert "20 of 20 frames" in run(command, "demo", "--frames", 20, cwd=tmp_path).stdout
    run(command, "install-grc", "--folder", tmp_path / "blocks")
    assert sorted(p.name for p in (tmp_path / "blocks").iterdir()) == sorted(
        p.name for p in (ROOT / "grc").iterdir()
    )


def test_cmake(tmp_path, checkout):
    # A Python with this one's packages, but without the checkout's own editable install.
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", tmp_path / "venv")
    python, build, prefix = tmp_path / "venv/bin/python", tmp_path / "build", tmp_path / "prefix"
    next((tmp_path / "venv").glob("lib/*/site-packages")).joinpath("more.pth").write_text(
        site.getsitepackages()[0]
    )

    configured = run(
        "cmake",
        "-S",
        checkout,
        "-B",
        build,
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPYTHON_EXECUTABLE={python}",
    )
    assert "is not on sys.path" in " ".join(configured.stderr.split())
    assert "demo" in run("ctest", "--show-only", cwd=build).stdout
    assert "100% tests passed" in run("ctest", "-R", "model", cwd=build).stdout
    run("cmake", "--install", build)
    assert (prefix / "share/gnuradio/grc/blocks/onebit_doa_estimator.block.yml").exists()
    assert (prefix / "share/gnuradio/examples/onebit/paper_scene.grc").exists()
    assert "20 of 20 frames" in run(prefix / "bin/gr_onebit", "demo", "--frames", 20).stdout
    package, numpy = run(
        python, "-c", WHERE, PYTHONPATH=next(prefix.glob("lib/*/*-packages"))
    ).stdout.split()
    assert Path(package).is_relative_to(prefix) and numpy == np.__file__

    run("cmake", "--build", build, "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file()] == []
