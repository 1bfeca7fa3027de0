import numpy as np
import pytest
from gnuradio.onebit import Array, load_array
from support.recordings import FREQUENCY, WAVELENGTH

EXPECTED = [[0, -0.5, 0], [0.25, 1.5, 0]]
MM = 1000 * WAVELENGTH


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    "text",
    [
        "0,-0.5,0\n0.25,1.5,0",
        "x,y,z\r\n\r\n0,-0.5,0\r\n,,\r\n0.25,1.5,0\r\n\r\n",
        "sep=;\nX;Y;Z\n0;-0,5;0\n0,25;1,5;0\n",
        "0;-0,5\n0,25;1,5",
        '"0","-0,5","0"\n"0,25","1,5","0"',
        "Roof array\n\nname\ty\tx\nA1\t\N{MINUS SIGN}0.5\t0\nA2\t1.5E0\t2.5e-1\n",
        "# x y z\n0.0e+00 -5.0e-01 0\n  .25   +1.5  0  # the last\n",
        "# surveyed in May\n0, -0.5, 0,\n0.25, 1.5, 0,",
        f"id;x (mm);y (mm)\n1;0;{-0.5 * MM}\n2;{0.25 * MM};{1.5 * MM}",
        f"x_m,y_m,z_m\n0,{-0.5 * WAVELENGTH},0\n{0.25 * WAVELENGTH},{1.5 * WAVELENGTH},0",
        "[[0, -0.5, 0], [0.25, 1.5, 0]]",
        '{"positions": [{"x": 0, "y": -0.5}, {"x": 0.25, "y": 1.5}], "unit": "wavelengths"}',
        '{"positions": [[0, -1], [0.5, 3]], "unit": "m", "frequency_hz": 149896229}',
    ],
)
def test_positions_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "array.txt").write_bytes(text.encode(encoding))
    assert np.allclose(
        load_array(tmp_path / "array.txt", recorded_frequency=FREQUENCY).positions, EXPECTED
    )


def test_a_given_frequency_makes_bare_lengths_metres(tmp_path):
    np.savetxt(tmp_path / "array.csv", np.multiply(EXPECTED, WAVELENGTH), delimiter=",")
    assert np.allclose(load_array(tmp_path / "array.csv", FREQUENCY).positions, EXPECTED)
    assert np.allclose(
        load_array(f"ula:3:{WAVELENGTH}", FREQUENCY).positions, Array.ula(3, 1).positions
    )


@pytest.mark.parametrize(
    ("text", "array"),
    [
        ("ula:5", Array.ula(5)),
        ("ura:4x2:0.4", Array.ura(4, 2, 0.4)),
        ("ura:4:2", Array.ura(4, 2)),
        ("uca:5:0.3", Array.uca(5, 0.3)),
    ],
)
def test_descriptions(text, array):
    assert np.array_equal(load_array(text).positions, array.positions)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n", "no positions"),
        ("x,y,z\n0,0,0\n0,abc,0", "line 3: expected a number for y, got 'abc'"),
        ("x,y,z\n0,0,0\n0,,0", "line 3"),
        ("0,0,0\n0,1", "line 2"),
        ("#DIV/0!,0,0\n0,1,0\n0,2,0", "line 1"),
        ("name,x,y\nA,0,1\nB,0,2\nTotal,0,3", "line 4 is a total"),
        ("0,0,0\n0,nan,0", "line 2"),
        ("x,y,z\n0,0,5,0", "decimal commas"),
        ("0,0\n0,5\n1,0", "decimal comma"),
        ("1,0,0,0\n2,0,0.5,0", "4 fields"),
        ("east,north,up\n0,0,0\n1,1,0", "name the columns"),
        ("x_m,y_m\n0,0\n0,1", "frequency"),
        ("x_ft,y_ft\n0,0\n0,1", "unit"),
        ("x_m,y_cm\n0,0\n0,1", "mixes"),
        ("[[0, 0, 0], [1]]", "rectangular"),
        ('{"points": []}', "positions"),
        ("[[0, 0", "not valid JSON"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    (tmp_path / "array.csv").write_text(text)
    with pytest.raises(ValueError, match=f"array.csv.*{message}"):
        load_array(tmp_path / "array.csv")


@pytest.mark.parametrize("text", ["ula", "ula:x", "ura:4", "ula:4:1:1", "ula:0"])
def test_wrong_descriptions(text):
    with pytest.raises(ValueError, match=text):
        load_array(text)
