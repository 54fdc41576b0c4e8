import numpy as np
import pytest

from connectors.errors import InputError
from twin.site.loader import load_toml
from twin.site.pump_settings import PumpTypeSettings
from twin.site.section import Section
from twin.site.survey import Profile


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
