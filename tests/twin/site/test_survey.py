import numpy as np
import pytest

from connectors.errors import InputError
from twin.site import load_site
from twin.site.loader import load_toml
from twin.site.pump_settings import PumpTypeSettings
from twin.site.section import Section
from twin.site.survey import Profile
from twin.site.units import signal_conversion


class Ground(Section):
    profile: Profile


@pytest.fixture
def survey(tmp_path):
    def read(text, options=""):
        (tmp_path / "survey.csv").write_text(text, encoding="utf-8")
        (tmp_path / "a.toml").write_text(f'profile = {{ file = "survey.csv"{options} }}')
        return load_toml(tmp_path / "a.toml", Ground).profile

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Chainage (km);Ground level (m)\n1646,5;10\n1647;20\n1648;-5\n", ""),
        ("note,elev_m,KP\na,10,0\nb,20,0.5\nb,20,0.5\nc,-5,1.5\nEnd of survey\n", ""),
        ("Station,Chainage (km),Elev. (m)\nA,0,10\nB,0.5,20\nC,1.5,-5\n", ""),
        ("Feature,KP,z [m]\n#1 valve,0,10\n# moved,0.2,99\n--- crossing,0.5,20\n---,---,---\nend,1.5,-5\n", ""),
        ("KP,z [m]\n0,10\n#0.2,99\n0.5,20\n1.5,-5\n", ""),
        ("distance,elevation\nm,m\n0+000,10\n0+500,20\n1+500,-5\n", ""),
        ("distance,elevation\n0 km,10 m\n500 m,20 m\n1.5 km,-5 m\n", ""),
        (
            "s,y\n0,10\n500,20\n1500,-5\n",
            ', columns = { distance = "s", elevation = "y" }, units = { distance = "m", elevation = "m" }',
        ),
    ],
)
def test_surveys_by_distance(survey, text, options):
    read = survey(text, options)
    assert read.distance == pytest.approx([0, 500, 1500])
    assert read.elevation == pytest.approx([10, 20, -5])


def test_a_survey_by_coordinates_has_the_ellipsoids_distances(survey):
    # At 45 degrees, one of latitude is 111.132 km and one of longitude 78.847 km.
    read = survey("lat,lon,altitude (ft)\n44.5,179.5,100\n45,179.5,0\n45,-179.5,50\n45.5,-179.5,100\n")
    assert read.distance[-1] == pytest.approx(111_132 + 78_847, abs=3)
    assert read.elevation[0] == pytest.approx(30.48)


def test_coordinates_may_name_their_hemisphere(survey):
    read = survey("lat,lon,altitude (m)\n0.5 S,10 E,0\n0°30'N,10 E,5\n")
    assert read.distance[-1] == pytest.approx(110_574, abs=3)


def test_two_heights_at_one_distance_are_both_kept(survey):
    route = survey("distance [m],elevation [m]\n0,0\n100,0\n100,30\n300,50\n").route(200)
    assert np.all(np.diff(route.distance) > 0)
    assert route.elevation == pytest.approx([0, 0, 30, 40], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("lat,lon,alt [m]\n45,7,0\n45.1,7,0\n", "every altitude in the survey is zero"),
        ("lat,lon\n45,7\n45.1,7\n", "no column for elevation"),
        ("lat,lon,alt [m]\n45,7,1\n0,0,1\n45.1,7,2\n", "row 3: 0, 0"),
        ("distance [mi],elevation\n0,1\n1,2\n", 'no unit.*units = { elevation = "m" }'),
        ("distance [km],elevation [m]\n0,1\n1,-9999\n", "row 3.*no data"),
        ("distance [km];elevation [m]\n0;1\n1,250;2\n", 'may mean 1250 or 1.250.*decimal = ","'),
        ("distance [km],altitude [m],height [m]\n0,1,2\n1,2,3\n", "may be the elevation"),
    ],
)
def test_what_is_in_doubt_is_refused(survey, text, says):
    with pytest.raises(InputError, match=says):
        survey(text)


def test_a_real_survey(survey, shared_data, caplog):
    read = survey((shared_data / "oil-line-2021" / "coord_heights.csv").read_text())
    assert (read.start, read.distance[-1]) == pytest.approx((1_646_760, 70_786))
    assert (len(read.distance), read.elevation[0], read.elevation[-1]) == (6964, 154.1, 176.5)
    assert "is read in metres" in caplog.text


def test_a_makers_curve_with_blanks_and_thousands(tmp_path):
    (tmp_path / "pump.csv").write_text(
        'Model 6x8\n\nQ (gpm),TDH (ft),NPSHr (ft),Eff,BHP\n"1,200",900,20,80%,1\n0,"1,000",,,2\n600,970,10,60%,3\n'
    )
    (tmp_path / "a.toml").write_text('curve = "pump.csv"')
    curve = load_toml(tmp_path / "a.toml", PumpTypeSettings).curve
    assert np.array(curve.head) / 0.3048 == pytest.approx([1000, 970, 900])
    assert np.array(curve.npsh_required) / 0.3048 == pytest.approx([10, 10, 20])
    assert curve.efficiency == pytest.approx([0, 0.6, 0.8])


def test_a_column_that_is_nearly_ours_is_not_passed_over_in_silence(tmp_path, caplog):
    (tmp_path / "pump.csv").write_text("flow [gpm],head [ft],NPSHR3 [ft],efficiency%\n0,100,5,0\n10,90,6,70\n")
    (tmp_path / "a.toml").write_text('curve = "pump.csv"')
    assert load_toml(tmp_path / "a.toml", PumpTypeSettings).curve.efficiency == pytest.approx([0, 0.7])
    assert '"NPSHR3 [ft]" is not read' in caplog.text


def test_eastings_and_northings_give_distances_and_stay_with_the_route(survey):
    route = survey("Easting,Northing,Level (mAOD)\n430000,560000,10\n430300,560400,20\n430300,561400,-5\n").route(1000)
    assert route.distance == pytest.approx([0, 500, 1000])
    assert route.coordinates_at(750) == pytest.approx({"easting": 430300, "northing": 560650})


def test_coordinates_beside_a_distance_may_have_gaps_and_cross_the_date_line(survey):
    route = survey("km,z [m],lat,lon\n0,1,10,179.9\n10,2,,\n20,3,10.2,-179.9\n").route(20e3)
    assert route.coordinates_at(15e3) == pytest.approx({"latitude": 10.15, "longitude": -179.95})


def test_columns_that_only_resemble_coordinates_do_not_stop_a_survey_by_distance(survey):
    assert survey("km,z [m],X,Y\n0,1,10.1,50.1\n1,2,10.2,50.2\n").coordinates is None


@pytest.mark.parametrize(
    ("headings", "levels", "says"),
    [
        ("Ground Level (m),Invert Level (m)", [98, 118], 'taken to lie at "Invert Level (m)"'),
        ("EGL (mAOD),IL (mAOD)", [98, 118], '"EGL (mAOD)" is not read'),
        ("Elevation (m),Pipe CL Elev (m)", [98, 118], 'taken to lie at "Pipe CL Elev (m)"'),
        ("Ground elevation (m),Top of Pipe (m)", [98, 118], 'taken to lie at "Top of Pipe (m)"'),
        ("Level (m),Putki (m)", [100, 131], '"Putki (m)" is not read. If that is the pipe'),
        ("Level (m),Depth of cover (cm)", [100, 131], '"Depth of cover (cm)" is not taken off'),
    ],
)
def test_the_pipes_level_goes_before_the_grounds_and_the_choice_is_told(survey, caplog, headings, levels, says):
    assert survey(f"Chainage (m),{headings}\n0,100,98\n2500,131,118\n").elevation == pytest.approx(levels)
    assert says in caplog.text


def test_a_lone_zero_is_pointed_out_and_a_code_for_no_data_refused(survey, caplog):
    text = "km,z [m]\n0,210\n1,214\n2,{}\n3,219\n4,216\n"
    survey("km,z [m]\n0,0\n1,4\n2,0\n3,-2\n4,5\n")
    assert not caplog.text
    survey(text.format(0))
    assert "row 4: an elevation of 0 stands far" in caplog.text
    with pytest.raises(InputError, match=r'row 4.*"-999".*no data'):
        survey(text.format(-999))


LINE = """profile = [["distance [m]", "elevation [m]"], [0, 100], [5000, 101], [5040, 125]]
fluid = {{ density = "850 kg/m3", viscosity = "5 cSt", vapor_pressure = "30 kPaa" }}
pipes = [{{ inner_diameter = "200 mm"{} }}]
inlet = {{ pressure = "50 mlc" }}
outlet = {{ tank = {{ elevation = "127 mAOD", level = "130.5 mAOD" }} }}
"""


def test_a_line_takes_its_length_and_datum_from_the_survey_and_a_cut_is_told(tmp_path, caplog):
    (tmp_path / "site.toml").write_text(LINE.format(""))
    line = load_site(tmp_path / "site.toml").line
    assert (line.length, line.outlet.tank.elevation, line.outlet.tank.level, caplog.text) == (5040, 2, 3.5, "")
    assert line.inlet.pressure == pytest.approx(50 * 850 * 9.80665)
    assert signal_conversion(line, "outlet.level", "mAOD")(131) == 4
    assert signal_conversion(line, "outlet.level", "mH2O")(1.7) == pytest.approx(2)
    (tmp_path / "site.toml").write_text(LINE.format(', to = "5 km"'))
    load_site(tmp_path / "site.toml")
    assert "The survey ends 24.0 m higher than the outlet" in caplog.text
