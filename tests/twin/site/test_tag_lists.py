from tests.support import DN700
from twin.site import load_site

SOURCE = '[sources.k]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\norder = "CDAB"\n[[tags]]\nfile = "k.csv"\n'


def tags_of(folder, rows):
    (folder / "k.csv").write_text("Tag Name,Address,Data Type\n" + "".join(f"{row},Float\n" for row in rows))
    (folder / "site.toml").write_text(DN700.read_text() + SOURCE)
    return [(tag.signal, tag.address) for tag in load_site(folder / "site.toml").tags]


def test_rows_that_are_left_out_are_counted_with_their_cause(tmp_path, caplog):
    assert tags_of(tmp_path, [f"Level{at},K{at:04}" for at in range(1, 26)]) == []
    assert '25 rows left out. Level1 (row 2): "K0001" is not a Modbus address' in caplog.text
    assert "And 20 more." in caplog.text


def test_a_second_tag_of_one_name_is_left_out_with_both_rows_named(tmp_path, caplog):
    assert tags_of(tmp_path, ["Volts,400001", "Volts,400003"]) == [("aux.Volts", "400001")]
    assert 'row 3 is left out: row 2 has the name "Volts" too. Rename one.' in caplog.text
