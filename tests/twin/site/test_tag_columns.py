import pytest

from connectors.errors import InputError
from tests.support import DN700
from twin.site import load_site


@pytest.fixture
def tags(tmp_path):
    def read(table):
        source = '[sources.plc]\nprotocol = "opcua"\nurl = "opc.tcp://127.0.0.1"\nsecurity = "none"\n'
        (tmp_path / "tags.csv").write_text(table)
        (tmp_path / "site.toml").write_text(f'tags = "tags.csv"\n{DN700.read_text()}\n{source}')
        return load_site(tmp_path / "site.toml").tags

    return read


def test_another_tools_columns_are_passed_over(tags):
    read = tags(
        "Index,signal,address,unit,Status,Deadband,Accuracy,Bits,States,Quality\n"
        "1,CP4.pressure,ns=2;i=1,barg,In use,0.5,0.1 % FS,16,,Good\n"
        "2,OPS2.P1.running,ns=2;i=2,,In use,0,,1,0=Off|1=On,Good\n"
    )
    assert {(t.index, t.deadband, t.accuracy, t.scaling.bits, t.scaling.states) for t in read} == {
        ((), None, None, (), ())
    }


def test_ours_are_read(tags):
    gauge, pump = tags(
        "signal,address,unit,index,deadband,accuracy,bits,states\n"
        "CP4.pressure,ns=2;i=1,barg,0,0.05 bar,0.2 %,,\n"
        "OPS2.P1.running,ns=2;i=1,,1,,,4 5,0=0; 1=0; 2=1\n"
    )
    assert (gauge.index, gauge.deadband, gauge.relative_accuracy) == ((0,), 5e3, 0.002)
    assert (pump.index, pump.scaling.judge(0b10_1111)[0]) == ((1,), 1)


def test_one_slip_in_a_column_of_ours_is_an_error_and_not_the_columns_loss(tags):
    with pytest.raises(InputError, match="of the span"):
        tags("signal,address,unit,deadband\nCP4.pressure,i=1,barg,0.05 bar\nCP5.pressure,i=2,barg,1 %\n")


def test_a_deadband_in_percent_is_passed_over_without_a_range_and_read_with_one(tags):
    (without,) = tags("signal,address,unit,Deadband\nCP4.pressure,i=1,barg,1 %\n")
    (ranged,) = tags("signal,address,unit,Deadband,range\nCP4.pressure,i=1,barg,1 %,0 50\n")
    assert (without.deadband, ranged.deadband) == (None, pytest.approx(5e4))
