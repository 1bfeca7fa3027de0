"""No length or unit in a geometry file is dropped or mistaken."""

import json

import numpy as np
import pytest
from gnuradio.onebit import load_array
from support.recordings import FREQUENCY, WAVELENGTH

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
METRES = [[0, 0.5, 1], [0.25, 0, 2]]
POINTS = [{"point": row} for row in METRES]


@pytest.fixture
def load(tmp_path):
    def load(content, frequency=FREQUENCY):
        (tmp_path / "a").write_text(content if isinstance(content, str) else json.dumps(content))
        return load_array(tmp_path / "a", recorded_frequency=frequency).positions * WAVELENGTH

    return load


@pytest.mark.parametrize(
    "content",
    [
        POINTS,
        {"positions": POINTS},
        {"spatial:element_geometry": POINTS},
        {"global": {}, "captures": [{"spatial:element_geometry": METRES}]},
        {"positions_m": [{"x": x, "y": y, "height": z} for x, y, z in METRES]},
        "x (m),y (m),height (m)\n0,0.5,1\n0.25,0,2",
        "Altitude [cm];X [cm];Y [cm]\n100;0;50\n200;25;0",
        "x (m),y (m),z (m),height (m)\n0,0.5,1,7\n0.25,0,2,7",
        "x,y,z\nm,m,m\n0,0.5,1\n0.25,0,2",
        "name;x;y;height\n-;[mm];[mm];[mm]\nA;0;500;1000\nB;250;0;2000",
        "x y z\n(m) (m) (m)\n0 0.5 1\n0.25 0 2",
        "x,y,z,unit\n0,50,100,cm\n25,0,200,cm",
    ],
)
def test_lengths_in_metres(load, content):
    assert np.allclose(load(content), METRES)


@pytest.mark.parametrize(
    "content", ["id,x,y,mast\n1,0,0.5,1\n2,0.25,0,2", [{"x": 0, "y": y, "mast": 1} for y in (0, 1)]]
)
def test_a_column_that_may_be_the_missing_axis_is_named(load, content):
    with pytest.warns(UserWarning, match="(column 'mast'|and mast) is not used"):
        load(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (POINTS, "need the carrier's frequency"),
        ([*POINTS, {"unknown": True}], "marked unknown"),
        ("x,y,z\nm,m,cm\n0,0,1", "mixes the units"),
        ("x (m),y (m),height (ft)\n0,0,1", "mixes the units"),
        pytest.param("0.5,1,2\n" * 2**20, "over 65,536 lines", id="rows"),
        pytest.param("0.5," * 2**20, "over 4,096 characters", id="columns"),
        pytest.param([[0, 0]] * 20000, "limit is 16,384", id="points"),
    ],
)
def test_refusals_name_the_cause(load, content, cause):
    with pytest.raises(ValueError, match=cause):
        load(content, None)
