"""The keys for flow computers, coded states, flags and watchdogs."""

import pytest

from connectors.errors import InputError
from connectors.sources import SerialPort
from tests.support import DN700
from twin.site import load_site

MODBUS = 'protocol = "modbus-tcp", host = "127.0.0.1"'
ENRON = f'{MODBUS}, dialect = "enron"'
OPCUA = 'protocol = "opcua", url = "opc.tcp://127.0.0.1", security = "none"'
MQTT = 'protocol = "mqtt", host = "127.0.0.1"'
SPARKPLUG = 'protocol = "sparkplug", host = "127.0.0.1"'
ASCII = 'protocol = "modbus-ascii", port = "/dev/ttyS0"'
PUMP = 'signal = "OPS2.P1.running", address = "40001"'
WORD = 'signal = "aux.word", address = "40001", type = "uint16"'
METRIC = 'signal = "aux.m", address = "G/N/D", metric = "M"'


@pytest.fixture
def load(tmp_path):
    def read(source, *tags):
        entries = ", ".join(f"{{ {each} }}" for each in tags)
        (tmp_path / "site.toml").write_text(f"sources.s = {{ {source} }}\ntags = [{entries}]\n{DN700.read_text()}")
        return load_site(tmp_path / "site.toml")

    return read


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ('address = "7001", type = "float32"', ("holding:7001", "float32", True)),
        ('address = "holding:5001", bit = 20', ("holding:5001", "uint32", True)),
        ('address = "3001", type = "int32"', ("holding:3001", "int32", False)),
        ('address = "holding:13001", type = "int16"', ("holding:13001", "int16", False)),
        ('address = "holding:17001", type = "float32"', ("holding:17001", "float32", True)),
        ("address = 1001", ("coil:1001", "bool", False)),
    ],
)
def test_a_flow_computers_registers(load, keys, place):
    [tag] = load(ENRON, f'signal = "aux.x", {keys}').tags
    assert (tag.address, tag.type, tag.wide) == place


def test_seven_data_bits(load):
    source = load(f'{ASCII}, bytesize = 7, parity = "even"', WORD).sources["s"]
    assert source.endpoint == SerialPort("/dev/ttyS0", 9600, "E", 1, 7)


def test_states_map_codes_or_a_field_of_bits(load):
    pump, share = load(
        MODBUS,
        f'{PUMP}, type = "uint16", states = {{ 0 = 0, 1 = false, 0x10 = true }}',
        'signal = "OPS2.P1.speed", address = "40002", unit = "%", bits = [4, 7], states = { 1 = 100, 2 = 62.5 }',
    ).tags
    assert [pump.scaling.judge(raw)[:2] for raw in (1, 16)] == [(0, "good"), (1, "good")]
    assert pump.scaling.judge(2)[1:] == ("bad", "2 is none of the tag's states")
    assert [share.scaling.judge(raw)[0] for raw in (0b0111_1111, 0b1110_1111)] == [1, 0.625]
    assert {share.scaling.judge(raw)[1] for raw in (0, 0b1001_0000)} == {"bad"}


@pytest.mark.parametrize(
    ("source", "tag", "watchdog", "place"),
    [
        (MODBUS, WORD, '"40010"', {"address": "40010", "type": "uint16"}),
        (MODBUS, WORD, '"aux.word"', {"address": "40001"}),
        (MODBUS, WORD, '{ address = "40010", bit = 3, device_id = 2 }', {"bit": 3, "device_id": 2}),
        (ENRON, WORD, "5001", {"address": "holding:5001", "type": "uint32"}),
        (MQTT, 'signal = "aux.t", address = "t"', '{ address = "t", path = "n" }', {"path": "n"}),
        (SPARKPLUG, METRIC, '"Scan/Count"', {"address": "G/N/D", "metric": "Scan/Count"}),
        (SPARKPLUG, METRIC, '"G/N/D/Scan/Count"', {"address": "G/N/D", "metric": "Scan/Count"}),
        (SPARKPLUG, METRIC, '"G/N/Count"', {"address": "G/N", "metric": "Count"}),
    ],
)
def test_a_watchdog_is_an_address_a_table_or_a_tags_signal(load, source, tag, watchdog, place):
    counter, timeout = load(f"{source}, watchdog = {watchdog}", tag).sources["s"].watchdog
    assert ({key: getattr(counter, key) for key in place}, timeout) == (place, 10)


@pytest.mark.parametrize(
    ("source", "tag", "message"),
    [
        (ENRON, 'signal = "aux.x", address = "7001", type = "int16"', "register 7001 holds 32 bits"),
        ('protocol = "modbus-rtu", port = "/dev/ttyS0", bytesize = 7', WORD, "RTU needs all eight bits"),
        (MODBUS, f"{PUMP}, bit = 0, states = {{ 1 = 2 }}", "must map to one of those"),
        (MODBUS, f"{WORD}, states = {{ 1 = 2 }}, scale = 3", "give the values themselves"),
        (MODBUS, f'{WORD}, states = {{ 1 = "open" }}', "a state's value is a number"),
        (MODBUS, f"{WORD}, states = {{ 1 = 0, 0x1 = 1 }}", "given twice"),
        (MODBUS, f"{WORD}, states = [0, 1]", "write each code with its value"),
        (MODBUS, f"{WORD}, bits = [15, 16]", "count from 0 to 15"),
        (MODBUS, f"{WORD}, index = 0", "this is for opcua sources"),
        (MODBUS, f"{WORD}, good = 0", "needs quality_path or quality_tag"),
        (MODBUS, f'{WORD}, quality_tag = "aux.wort"', 'no tag reads "aux.wort"'),
        (MODBUS, f'{WORD}, quality_tag = "aux.word"', "a quality tag of its own"),
        (f'{MODBUS}, watchdog = "ns=2;i=1"', WORD, "watchdog: .* is not a Modbus address"),
        (f'{MODBUS}, watchdog = {{ adress = "40001" }}', WORD, "watchdog.adress"),
        (f"{MODBUS}, watchdog = {{}}", WORD, "watchdog.address: this is missing"),
        (f'{MODBUS}, watchdog = "40001", watchdog_timeout = "1 s"', WORD, "two scans or longer"),
        (OPCUA, 'signal = "aux.x", address = "i=1", path = "a[?@.b==1]"', "is not a path"),
        (MQTT, 'signal = "aux.x", address = "t", path = "a[?(@.b=1)]"', "not JSONPath"),
    ],
)
def test_what_cannot_be_meant_is_refused(load, source, tag, message):
    with pytest.raises(InputError, match=message):
        load(source, tag)
