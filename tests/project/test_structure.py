import ast
import re
import sys

import pytest
from gnuradio import onebit
from support.project import ROOT, run

PACKAGE = ROOT / "python" / "onebit"
MAY_IMPORT = {
    "model": set(),
    "estimation": {"model"},
    "sync": {"model"},
    "formats": {"model", "estimation"},
    "calibration": {"model", "sync", "formats"},
    "reception": {"model", "estimation", "sync"},
    "evaluation": {"model", "estimation"},
    "blocks": {"model", "estimation", "sync", "formats", "calibration", "reception", "evaluation"},
    "cli": {
        "model",
        "estimation",
        "sync",
        "formats",
        "calibration",
        "reception",
        "evaluation",
        "blocks",
        "",
    },
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    for path in (PACKAGE / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                assert (node.module or "").split(".")[0] in MAY_IMPORT[layer], path
            elif isinstance(node, ast.Import | ast.ImportFrom) and layer != "blocks":
                names = (
                    [node.module or ""]
                    if isinstance(node, ast.ImportFrom)
                    else [alias.name for alias in node.names]
                )
                assert not {name.split(".")[0] for name in names} & {"gnuradio", "pmt", "PyQt5"}, (
                    path
                )


@pytest.mark.parametrize(
    ("names", "unloaded"),
    [
        (onebit.__all__, {"gnuradio.gr", "pmt", "PyQt5", "matplotlib", "spgl1"}),
        (["doa_estimator", "estimate_logger"], {"PyQt5", "matplotlib"}),
    ],
)
def test_optional_parts_stay_unloaded(names, unloaded):
    code = f"import sys; from gnuradio.onebit import {', '.join(names)}; print(*sys.modules)"
    assert not unloaded & set(run(sys.executable, "-c", code).stdout.split())


def test_versions_agree():
    for name in ("pyproject.toml", "CITATION.cff"):
        assert (
            re.search(r'^version[ :=]+"(.*)"', (ROOT / name).read_text(), re.M)[1]
            == onebit.__version__
        )
