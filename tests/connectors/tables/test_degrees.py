import pytest

from connectors.errors import InputError
from connectors.tables.degrees import read_degrees


@pytest.mark.parametrize(
    ("cell", "axis", "degrees"),
    [
        ("50.0 N", "latitude", 50),
        ("50,125° s", "latitude", -50.125),
        ("101.5W", "longitude", -101.5),
        ("50°30'36\"N", "latitude", 50.51),
        ("8° 30.6' E", "longitude", 8.51),
        ("-0 30 36", "longitude", -0.51),
        ("50°61'N", "latitude", None),
        ("50.5°30'N", "latitude", None),
        ("5030.6 N", "latitude", None),
        ("north", "latitude", None),
    ],
)
def test_coordinates_as_maps_write_them(cell, axis, degrees):
    assert read_degrees(cell, axis) == pytest.approx(degrees)


@pytest.mark.parametrize(("cell", "says"), [("8.5 E", "headings are not swapped"), ("-50 S", "both a sign")])
def test_a_latitude_that_contradicts_itself_is_refused(cell, says):
    with pytest.raises(InputError, match=says):
        read_degrees(cell, "latitude")
