import subprocess
import sys

import openpyxl
import pytest

from connectors.clock import Clock
from connectors.errors import InputError
from connectors.opcua.certificates import create_key_pair
from connectors.protocols import connector_for
from connectors.sources import Host, KeyPair, SerialPort
from tests.support import DN700
from twin.site import load_site

OPCUA = '[sources.ops1]\nprotocol = "opcua"\nurl = "opc.tcp://127.0.0.1:4840"\n'
MODBUS = '[sources.ops2]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = 5020\ndevice_id = 3\nscan = "200 ms"\n'
MQTT = '[sources.field]\nprotocol = "mqtt"\nhost = "127.0.0.1"\n'
SERIAL = 'protocol = "modbus-rtu"\nport = "/dev/ttyUSB0"\n'
PRESSURE = '[[tags]]\nsignal = "OPS2.suction_pressure"\nunit = "barg"\n'
KEPWARE = """Tag Name,Address,Data Type,Respect Data Type,Client Access,Scan Rate,Scaling,Raw Low,Raw High,Scaled Low,\
Scaled High,Scaled Data Type,Clamp Low,Clamp High,Eng Units,Description,Negate Value
"OPS2.suction_pressure","400001",Word,1,RO,100,Linear,4000.000000,20000.000000,0.000000,40.000000,Double,0,0,"barg","",0
"PT202","400003",Float,1,RO,100,,,,,,,,,"psig","Discharge",
"Pumps.P1_Run","400010.3",Boolean,1,R/W,100,,,,,,,,,,"OPS2.P1.running",
"Hours","300001",DWord,1,RO,100,,,,,,,,,,"",
"Batch","400020.10H",String,1,RO,100,,,,,,,,,,"",
"""


@pytest.fixture
def load(tmp_path):
    def read(text, top=""):
        (tmp_path / "site.toml").write_text(f"{top}\n{DN700.read_text()}\n{text}")
        return load_site(tmp_path / "site.toml")

    return read


def si(tag, raw):
    return tag.scaling.judge(raw, tag.bit)[0]


def test_a_source_and_a_tag_of_each_kind(load, tmp_path):
    site = load(f"""{OPCUA}{MODBUS}{MQTT}
[[tags]]
signal = "OPS1.suction_pressure"
source = "ops1"
address = "nsu=urn:plant:ops1;s=PT101"
unit = "bara"
{PRESSURE}source = "ops2"
address = "40001"
type = "float32"
order = "CDAB"
[[tags]]
signal = "CP4.pressure"
source = "field"
address = "line/cp4/pressure"
unit = "psig"
stale_after = "2 min"
""")
    ops1, ops2, field = site.sources.values()
    assert (ops1.security, ops1.trust) == ("sign-and-encrypt", (tmp_path / "certificates/trusted/ops1",))
    assert (ops2.endpoint, ops2.scan, field.endpoint.port) == (("127.0.0.1", 5020), 0.2, 1883)
    assert [si(tag, 10) for tag in site.tags] == pytest.approx([898675, 1e6, 68947.57])
    assert (site.tags[1].device_id, site.tags[1].order, site.tags[2].stale_after) == (3, "CDAB", 120)


def test_backups_serial_ports_and_logins(load, monkeypatch):
    site = load(
        f'{MODBUS}backup = "plc2"\n{MQTT}tls = true\nbackup = "[::1]:9"\nusername = "twin"\n'
        f'password = {{ env = "BROKER" }}\n[sources.bus]\n{SERIAL}baudrate = 19200\nparity = "E"\n'
    )
    ops2, field, bus = site.sources.values()
    assert (ops2.backup, field.backup, field.endpoint.port) == (Host("plc2", 5020), Host("::1", 9), 8883)
    assert bus.endpoint == SerialPort("/dev/ttyUSB0", 19200, "E", 1)
    with pytest.raises(InputError, match=r"sources\.field\.password: the environment variable BROKER is not set"):
        connector_for(field, [], Clock())
    monkeypatch.setenv("BROKER", "s3cret")
    assert field.login.password() == "s3cret"
    assert "s3cret" not in repr(field)


@pytest.mark.parametrize(
    ("keys", "raw", "value"),
    [
        ('type = "uint16"\nraw_range = [4000, 20000]\nrange = [0, 40]', 12000, 20e5),
        ('type = "uint16"\nraw_range = [0, 100]\nrange = ["0 MPa", "4 MPa"]', 50, 20e5),
        ('type = "int16"\nscale = 0.01\noffset = -1', 1940, 18.4e5),
        ('type = "int16"\ninvalid = 0x8000', -32768, None),
        ('type = "uint16"\ninvalid = [-1, 0]', 65535, None),
        ('type = "uint64"\ninvalid = [-1]', 2**64 - 1, None),
    ],
)
def test_scaling(load, keys, raw, value):
    [tag] = load(f"{MODBUS}{PRESSURE}address = 40001\n{keys}").tags
    assert si(tag, raw) == pytest.approx(value or float("nan"), nan_ok=True)


def test_letter_case_does_not_matter(load):
    [tag] = load(f'{MODBUS}[[tags]]\nsignal = "ops2.p1.RUNNING"\nsource = "OPS2"\naddress = "COIL:0"').tags
    assert (tag.signal, tag.source, tag.scaling.state) == ("OPS2.P1.running", "ops2", True)


def test_choices_in_any_letter_case(load):
    text = f'{OPCUA}security = "None"\n[sources.bus]\n{SERIAL}parity = "Even"\n'
    site = load(f'{text}{PRESSURE}source = "bus"\naddress = "40001"\ntype = "FLOAT32"\norder = "cdab"')
    assert (site.sources["ops1"].security, site.sources["bus"].endpoint.parity) == ("none", "E")
    assert (site.tags[0].type, site.tags[0].order) == ("float32", "CDAB")


def test_a_speed_in_rpm_is_a_share_of_the_rated_speed(load):
    [tag] = load(f'{MQTT}[[tags]]\nsignal = "OPS2.P1.speed"\naddress = "n"\nunit = "rpm"').tags
    assert si(tag, 2700) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODBUS.replace("modbus-tcp", "modbus"), 'sources.ops2.protocol: "modbus" is not one of the choices'),
        (MODBUS + 'timout = "1 s"', 'sources.ops2.timout: there is no such key here. Did you mean "timeout"?'),
        (MODBUS.replace('"200 ms"', "200"), "sources.ops2.scan: 200 has no unit"),
        (MODBUS.replace('"127.0.0.1"', '"plc:502"'), "sources.ops2.host: .* the port under port"),
        (OPCUA.replace("opc.tcp", "http"), "sources.ops1.url: .* is not an OPC UA address"),
        (OPCUA.replace("//", "//twin:s3cret@"), "a login does not belong in the address"),
        (MQTT + 'username = "a"\npassword = "s3cret"', "sources.field.password: a secret does not belong"),
        (MQTT + 'trust = "ca.pem"', "sources.field.trust: .* without tls = true"),
        (f"[sources.a]\n{SERIAL}[sources.b]\n{SERIAL}", "sources.b.port: a has this port too"),
        (MODBUS + PRESSURE + 'address = "40001"', r"tags\[0\].type: this is missing"),
        (MODBUS + PRESSURE + 'address = "40000"\ntype = "int16"', 'count from 1. The first is "40001"'),
        (MODBUS + PRESSURE + 'address = "00001"\ntype = "float32"', "is a single bit"),
        (MODBUS + PRESSURE + 'address = "40001"\nbit = 16', "count from 0 to 15"),
        (MODBUS + PRESSURE + 'address = "40001"\ntype = "int16"\nrange = [0, 4]', "this needs raw_range"),
        (MODBUS + PRESSURE + 'address = "40001"\nsource = "osp2"', r'no \[sources.osp2\]. Did you mean "ops2"'),
        (MODBUS + PRESSURE + 'address = "coil:0"\nstale_after = "0.1 s"', "would go stale between scans"),
        (OPCUA + PRESSURE + 'address = "PT101"', "is not an OPC UA node"),
        (OPCUA + MQTT + PRESSURE + 'address = "a"', r"tags\[0\].source: this is missing. Choose from ops1, field"),
        (MQTT + PRESSURE + 'address = "line/+/p"', "is not one topic"),
        (MQTT + (PRESSURE + 'address = "a"\n') * 2, r"tags\[1\].signal: .* has a tag already"),
        (MQTT + PRESSURE.replace("barg", "gpm") + 'address = "a"', '"gpm" is not a unit of pressure'),
        (MQTT + PRESSURE.replace("suction", "sucton") + 'address = "a"', 'Did you mean "OPS2.suction_pressure"'),
        (MQTT + '[[tags]]\nsignal = "CP4.pressure"\naddress = "a"', r"tags\[0\].unit: a pressure needs its unit"),
        (MQTT + '[[tags]]\nsignal = "OPS2.P1.speed"\naddress = "a"', r"tags\[0\].unit: this is missing"),
        (MQTT.replace('"mqtt"', '"sparkplug"') + PRESSURE + 'address = "g/n"', r"tags\[0\].metric: this is missing"),
    ],
)
def test_faults_name_their_place_and_no_secret(load, text, message):
    with pytest.raises(InputError, match=message) as raised:
        load(text)
    assert "s3cret" not in str(raised.value)


def test_all_faults_come_at_once(load):
    second = '[[tags]]\nsignal = "CP99.pressure"\naddress = "30001"\ntype = "real"'
    with pytest.raises(InputError) as raised:
        load(f'{MODBUS}scna = "1 s"\n{PRESSURE}address = "4"\n{second}')
    for place in ("sources.ops2.scna", "tags[0].address", "tags[1].signal", "tags[1].type"):
        assert place in str(raised.value)


def test_a_certificate_for_another_application_uri_is_caught_when_loading(load, tmp_path):
    create_key_pair(KeyPair(tmp_path / "a.der", tmp_path / "a.key"), "urn:old-host:pipetwin", ["old-host"])
    with pytest.raises(InputError, match='issued for "urn:old-host:pipetwin"'):
        load(OPCUA + 'certificate = "a.der"\nprivate_key = "a.key"\napplication_uri = "urn:new"')


def test_a_tag_list_reads_the_same_inline_as_csv_and_as_a_workbook(load, tmp_path):
    rows = [
        ["signal", "address", "type", "unit", "bit", "scale", "raw_range", "range", "invalid", "stale_after"],
        ["CP4.pressure", 40001, "int16", "barg", "", 0.125, "", "", "0x8000", "5 s"],
        ["CP5.pressure", 40002, "uint16", "barg", "", "", "4000 to 20000", "-1..39.5", "", ""],
        ["OPS2.P1.running", 40003, "", "", 0, "", "", "", "", ""],
    ]
    inline = load(MODBUS, f"tags = {rows}").tags
    assert [si(inline[0], 8), si(inline[1], 20000), si(inline[2], 3)] == pytest.approx([1e5, 39.5e5, 1])
    assert (inline[0].scaling.invalid, inline[0].stale_after) == ((-32768,), 5)
    rows = [[*row, remark] for row, remark in zip(rows, ["Remarks", "a", "b", "c"], strict=True)]
    rows[0] = [heading.replace("_", " ").title() for heading in rows[0]]
    continental = "\r\n".join(";".join(str(cell) for cell in row) for row in rows)
    continental = continental.replace("0.125", "0,125").replace("39.5", "39,5").replace("40003", "40003.0")
    (tmp_path / "tags.csv").write_text(f"Tag list\r\n\r\n{continental}", encoding="utf-16")
    assert load(MODBUS, 'tags = "tags.csv"').tags == inline
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "tags.xlsx")
    assert load(MODBUS, 'tags = "tags.xlsx"').tags == inline


def test_a_fault_in_a_tag_list_names_its_row_and_a_misspelt_column_is_not_passed_over(load, tmp_path):
    (tmp_path / "tags.csv").write_text(
        "signal,address,type,unit\nCP4.pressure,40001,int16,barg\nCP5.pressure,7,int16,barg\n"
    )
    with pytest.raises(InputError, match=r"tags\.csv, row 3, address"):
        load(MODBUS, 'tags = "tags.csv"')
    (tmp_path / "tags.csv").write_text("signal,address,type,unit,scael\nCP4.pressure,40001,int16,barg,0.1\n")
    with pytest.raises(InputError, match='Did you mean "scale"'):
        load(MODBUS, 'tags = "tags.csv"')


def test_a_tag_lists_scaling_is_read_under_its_usual_headings_or_else_noted(load, tmp_path, caplog):
    (tmp_path / "tags.csv").write_text(
        "No,Signal,Address,Type,Eng Units,Raw Min,Raw Max,EU Min,EU Max,Multiplier,Slave ID,Divisor\n"
        "1,CP4.pressure,40001,int16,barg,4000,20000,-1,59,,7,\n2,CP5.pressure,40002,int16,barg,,,,,0.01,,10\n"
    )
    ranged, scaled = load(MODBUS, 'tags = "tags.csv"').tags
    assert [si(ranged, 8000), si(scaled, 800), ranged.device_id] == pytest.approx([14e5, 8e5, 7])
    assert "are not read: Divisor." in caplog.text


def test_a_kepware_export_read_from_the_device(load, tmp_path, caplog):
    (tmp_path / "kepware.csv").write_text(KEPWARE)
    entry = '[[tags]]\nfile = "kepware.csv"\nsource = "ops2"\nsignals = { PT202 = "OPS2.discharge_pressure" }\n'
    with pytest.raises(InputError, match="First Word Low"):
        load(MODBUS + entry)
    suction, discharge, running, hours = load(f'{MODBUS}order = "CDAB"\n{entry}').tags
    assert (suction.signal, si(suction, 12000)) == ("OPS2.suction_pressure", pytest.approx(20e5))
    assert (discharge.name, discharge.type, discharge.order, discharge.unit) == ("PT202", "float32", "CDAB", "psig")
    assert (running.signal, running.address, si(running, 8), si(running, 7)) == ("OPS2.P1.running", "400010", 1, 0)
    assert hours.signal == "aux.Hours"
    assert '1 row left out. Batch (row 6): "400020.10H" is not a Modbus address' in caplog.text


def test_a_kepware_export_read_through_kepware_is_not_scaled_twice(load, tmp_path):
    (tmp_path / "kepware.csv").write_text(KEPWARE)
    suction, *_ = load(f'{OPCUA}[[tags]]\nfile = "kepware.csv"\nprefix = "ns=2;s=Line.OPS2."').tags
    assert (suction.address, si(suction, 20)) == ("ns=2;s=Line.OPS2.OPS2.suction_pressure", 20e5)


def test_loading_a_site_imports_no_protocol_library(load):
    site = load(f'{OPCUA}{MODBUS}{MQTT}{PRESSURE}source = "ops1"\naddress = "i=1"')
    script = "import sys, twin.site; twin.site.load_site(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, site.path], text=True).split()
    assert not {"asyncua", "pymodbus", "aiomqtt", "google.protobuf"} & set(loaded)
