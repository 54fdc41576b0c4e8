import pytest

from connectors.errors import InputError
from tests.support import DN700
from twin.site import load_site


@pytest.fixture
def tag(tmp_path):
    def read(signal, unit, keys):
        entry = f'signal = "{signal}", name = "column", unit = "{unit}", {keys}'
        (tmp_path / "site.toml").write_text(f"tags = [{{ {entry} }}]\n{DN700.read_text()}")
        return load_site(tmp_path / "site.toml").tags[0]

    return read


@pytest.mark.parametrize(
    ("signal", "unit", "keys", "expected"),
    [
        ("CP4.pressure", "psia", 'accuracy = "0.1 bara", deadband = "2 kPa"', (1e4, None, 2e3)),
        ("CP4.pressure", "bara", 'range = [1, 51], accuracy = "±0.1 %", deadband = "1%"', (5e3, None, 5e4)),
        ("CP4.pressure", "barg", 'raw_range = [4, 20], scale = 5, offset = -20, deadband = "1 %"', (None, None, 8e4)),
        ("OPS2.flow", "gpm", 'accuracy = "0.2 %", deadband = "3.6 m3/h"', (None, 0.002, 0.001)),
        ("CP4.temperature", "degC", 'accuracy = "0.9 degF", deadband = "0.1 degC"', (0.5, None, 0.1)),
        ("OPS2.P1.speed", "%", 'deadband = "0.5 %"', (None, None, 0.005)),
        ("aux.x", "", "accuracy = 0.5", (0.5, None, None)),
    ],
)
def test_accuracy_and_deadband_are_differences_in_si(tag, signal, unit, keys, expected):
    read = tag(signal, unit, keys)
    assert (read.accuracy, read.relative_accuracy, read.deadband) == pytest.approx(expected)


def test_a_range_that_only_gives_the_span_scales_nothing(tag):
    assert tag("CP4.pressure", "barg", 'range = [10, 50], deadband = "1 %"').scaling.judge(20)[0] == 20e5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('deadband = "0.1 %"', "of the span. Add range"),
        ("deadband = 0.1", "has no unit"),
        ('accuracy = "-1 bar"', "must not be negative"),
        ('accuracy = "5 m3/h"', "not a unit of pressure"),
        ("range = [0, 50]", "needs raw_range"),
    ],
)
def test_what_cannot_be_meant_is_refused(tag, keys, message):
    with pytest.raises(InputError, match=message):
        tag("CP4.pressure", "barg", keys)
