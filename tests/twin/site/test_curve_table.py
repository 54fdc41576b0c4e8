import pytest

from connectors.errors import InputError
from twin.site.fluid_settings import FluidSettings
from twin.site.loader import load_toml
from twin.site.pump_settings import Curve
from twin.site.section import Section

FLUID = 'fluid = { density = "850 kg/m3", viscosity = "5 cSt", vapor_pressure = "30 kPaa" }'
FAMILY = "{},Flow (m3/h),Head (m)\n250,3.1,80\n250,92.4,72\n250,181.7,48\n280,2.7,100\n280,101.2,90\n280,203.5,60\n"


class Pumped(Section):
    fluid: FluidSettings
    curve: Curve


@pytest.fixture
def curve(tmp_path):
    def read(text, options=""):
        (tmp_path / "pump.csv").write_text(text, encoding="utf-8")
        (tmp_path / "a.toml").write_text(f'{FLUID}\ncurve = {{ file = "pump.csv"{options} }}', encoding="utf-8")
        return load_toml(tmp_path / "a.toml", Pumped).curve

    return read


@pytest.mark.parametrize("heading", ["Impeller (mm)", "Speed", "Wirnik"])
@pytest.mark.parametrize("is_merged", [False, True])
def test_a_family_of_curves_is_refused_until_one_is_chosen(curve, heading, is_merged):
    text = FAMILY.format(heading)
    text = text.replace("250,92", ",92").replace("250,18", ",18").replace("280,10", ",10") if is_merged else text
    with pytest.raises(InputError, match=r"holds 2 curves.*250, 280.*where = "):
        curve(text)
    assert curve(text, f', where = {{ "{heading}" = 280 }}').head == (100, 90, 60)


def test_curves_that_are_stacked_without_a_label_are_refused(curve):
    with pytest.raises(InputError, match="row 5: the flow starts over"):
        curve("Q (m3/h),H (m)\n0,80\n90,72\n180,48\n0,100\n90,90\n180,60\n")


def test_a_column_of_remarks_or_of_measured_speeds_makes_no_family(curve):
    assert len(curve("Q (m3/h),H (m),rpm\n0,100,2950\n50,97,2951\n100,90,2950\n150,78,2951\n").flow) == 4


@pytest.mark.parametrize(
    ("flow", "head", "m3h", "metres"),
    [
        ("MGD", "ft", 94.635, 0.3048),
        ("MLD", "mlc", 25, 1),
        ("Ml/d", "mH2O", 25, 1),
        ("IGPM", "m", 0.16366, 1),
        ("IMGD", "bar", 113.65, 11.9967),
    ],
)
def test_the_water_industrys_units(curve, flow, head, m3h, metres):
    read = curve(f"Flow ({flow}),TDH ({head}),Pump Eff (%)\n0,3,0\n0.6,2,72\n1.3,1,64\n")
    assert (read.flow[1] * 3600, read.head[2], read.efficiency[1]) == pytest.approx((m3h, metres, 0.72), rel=1e-4)


def test_columns_in_another_language_are_known_by_their_units(curve, caplog):
    assert curve("Débit (m3/h);Hauteur (m)\n0;100\n100;90\n").head == (100, 90)
    assert '"Hauteur (m)" is taken for the head' in caplog.text


def test_a_zero_between_figures_is_no_value(curve):
    assert curve("Q (m3/h),H (m),NPSHr (m)\n0,100,2\n50,97,0\n100,90,4\n").npsh_required == (2, 3, 4)
    with pytest.raises(InputError, match="row 3: a head of 0"):
        curve("Q (m3/h),H (m)\n0,100\n50,0\n100,90\n")
