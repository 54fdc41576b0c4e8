import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.constants import GRAVITY
from models.equipment import PressureControl, Station
from models.pump import Pump, PumpCurve, PumpType
from models.station import STOPPED, duty_signals, station_duty, station_head
from tests.models.lines import BAR, LENGTH, OIL, PIPE, WEIGHT, line, parabola, station

LINE = line()
DROOPING = PumpType("drooping", PumpCurve((0, 0.1, 0.2, 0.4), (270, 290, 280, 200)))
MIXED = Station("A", 0, (Pump("P1", parabola()), Pump("P2", parabola(250)), Pump("P3", DROOPING)), "parallel")


def test_in_series_each_suction_includes_the_pumps_before_it():
    series = station(pumps=3, gauge_height=1.5, suction_loss=2)
    first, stopped, third = station_duty(LINE, series, 2 * BAR, 0.3, [1, 0, 1])
    velocity_head = (0.3 / PIPE.area) ** 2 / (2 * GRAVITY)
    assert first.npsh_available == pytest.approx((2 * BAR + 101_325 - 30e3) / WEIGHT + 1.5 - velocity_head)
    assert third.npsh_available == pytest.approx(first.npsh_available + 255)
    assert first.npsh_margin == pytest.approx(first.npsh_available - 1.2 * 8)
    assert stopped == STOPPED


def test_in_parallel_flows_add_and_a_weak_pump_passes_nothing():
    flows = math.sqrt(100 / 500), math.sqrt(50 / 500)
    assert station_head(MIXED, sum(flows), [1, 1, 0]) == pytest.approx(200)
    assert [duty.flow for duty in station_duty(LINE, MIXED, BAR, sum(flows), [1, 1, 0])] == pytest.approx([*flows, 0])
    strong, weak, _ = station_duty(LINE, MIXED, BAR, 0.1, [1, 1, 0])
    assert (strong.flow, strong.head, weak.flow, weak.head) == pytest.approx((0.1, 295, 0, 250))


@given(st.floats(0, 3), st.lists(st.sampled_from([0, 0.6, 0.95, 1]), min_size=3, max_size=3).filter(any))
def test_parallel_pumps_always_carry_the_stations_flow(flow, speeds):
    duties = station_duty(LINE, MIXED, BAR, flow, speeds)
    assert sum(duty.flow for duty in duties) == pytest.approx(flow, abs=1e-6)
    assert min(duty.head for duty in duties) >= 0


def test_heads_add_up_to_the_measured_rise():
    duties = station_duty(LINE, station(pumps=2), 2 * BAR, 0.3, [1, 0.9], discharge_pressure=32 * BAR)
    assert sum(duty.head for duty in duties) == pytest.approx(30 * BAR / WEIGHT)


def test_what_a_control_valve_takes_is_not_charged_to_the_pump():
    controlled = station(control=PressureControl(max_discharge=15 * BAR))
    (duty,) = station_duty(LINE, controlled, 2 * BAR, 0.3, [1], discharge_pressure=15 * BAR)
    assert duty.head == pytest.approx(255)


def test_npsh_follows_the_liquid_at_the_station():
    (cold,), (hot,) = (station_duty(LINE, station(), BAR, 0.3, [1], replace(OIL, vapor_pressure=p)) for p in (0, BAR))
    assert cold.npsh_available - hot.npsh_available == pytest.approx(BAR / WEIGHT)


def test_signals_of_a_station():
    pair = station(pumps=2)
    signals = duty_signals(LINE, pair, station_duty(LINE, pair, BAR, 0.3, [1, 0]), 0.3 * 850)
    assert signals["A.power"] == signals["A.P1.power"] == pytest.approx(WEIGHT * 0.3 * 255 / 0.8)
    assert signals["A.energy_intensity"] == pytest.approx(GRAVITY * 255 / 0.8 / LENGTH)
    assert (signals["A.P2.power"], signals["A.P2.npsh_margin"], signals["A.P2.efficiency"]) == (0, None, None)


def test_a_narrow_nozzle_adds_no_npsh_since_total_head_is_conserved():
    wide, narrow = (
        station_duty(LINE, station(kind=parabola(suction_diameter=each)), BAR, 0.3, [1])[0] for each in (None, 0.2)
    )
    assert narrow.npsh_available == pytest.approx(wide.npsh_available)


def test_a_worn_pump_draws_a_sound_ones_power():
    (sound,) = station_duty(LINE, station(), BAR, 0.3, [1])
    known = Station("A", 0, (Pump("P1", parabola(), head_factor=0.92),))
    measured = station_duty(LINE, station(), BAR, 0.3, [1], discharge_pressure=BAR + 0.92 * 255 * WEIGHT)
    for (worn,) in (station_duty(LINE, known, BAR, 0.3, [1]), measured):
        assert (worn.power, worn.efficiency) == pytest.approx((sound.power, 0.92 * 0.8))


def test_piping_takes_head_from_the_line_and_npsh_from_the_pump():
    pumps = (Pump("P1", parabola(), suction_piping=20.0, discharge_piping=80.0), Pump("P2", parabola()))
    piped = Station("A", 0, pumps, "parallel", suction_piping=4.0, discharge_piping=6.0)
    flows = math.sqrt(60 / 600), math.sqrt(60 / 500)
    assert station_head(piped, sum(flows), [1, 1]) == pytest.approx(240 - 10 * sum(flows) ** 2)
    first, second = station_duty(LINE, piped, BAR, sum(flows), [1, 1])
    assert (first.flow, first.head, second.head) == pytest.approx((flows[0], 250, 240))
    assert second.npsh_available - first.npsh_available == pytest.approx(2.0)
    assert station_head(piped, 0.3, [0, 0]) == 0


def test_measured_power_gives_the_true_efficiency():
    measured = {"A.P1.power": 1e6, "A.P1.differential_pressure": 20 * BAR}
    (duty,) = station_duty(LINE, station(kind=parabola(motor_efficiency=0.95)), BAR, 0.3, [1], measured=measured)
    assert (duty.efficiency, duty.head_factor) == pytest.approx((0.3 * 20 * BAR / 0.95e6, 20 * BAR / WEIGHT / 255))
