import datetime
import gzip

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.errors import InputError
from connectors.tables import TableFormat, Vocabulary, delimited, open_table, plain

WORDS = Vocabulary(lambda text: plain(text) in ("flow", "head"), lambda text: text in ("m³/h", "m"))
CLEAN = "flow [m³/h],head [m]\n0,285.5\n1200.25,-3\n"
READ = ([("flow", "m³/h"), ("head", "m")], [[0, 285.5], [1200.25, -3]])


def read(path, content=None, **form):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with open_table(path, WORDS, TableFormat(**form)) as table:
        rows = table.tidy_rows(100)
    columns = [at for at, heading in enumerate(table.headings) if heading.name]
    numbers = table.numbers(columns, rows)
    headings = [(plain(table.headings[at].name), table.headings[at].unit) for at in columns]
    return headings, [[numbers.read(cells[at]) for at in columns] for _, cells in rows]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace(",", each) for each in ("\t", ";", "|", " , ", "   ")),
        *(CLEAN.replace("\n", each) for each in ("\r\n", "\r", "\r\r\n", ",\n")),
        gzip.compress(CLEAN.encode(), mtime=0),
        "sep=;\nflow (m³/h);head (m)\n0;285,5\n1.200,25;\u22123\n",
        'Flow in m³/h,"HEAD, m"\n0,"285,5"\n"1 200,25",(3)\n',
        'Pump test, bay 2\nDate,2024-01-05\n\n,flow,,head\n,[m³/h],,m\n,0,,285.5\n,,,\n# note\n,"1,200.25",,-3\n',
        '#flow_m³/h,"head\n[m]"\n\u00a00,2.855E+02\n#flow_m³/h,"head\n[m]"\n="1200.25",\'-3\n\x1a',
    ],
)
def test_any_usual_form_reads_as_the_clean_file(tmp_path, content):
    assert read(tmp_path / "a.csv", content) == READ


def test_a_workbook_is_found_by_its_content_and_its_sheet_by_the_header(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", datetime.date(2024, 1, 5)])
    book.active.append(["Tested", "twice"])
    for row in (["Curve"], [], ["flow [m³/h]", "head [m]"], [0, 285.5], [1200.25, "-3"]):
        (book["Data"] if "Data" in book else book.create_sheet("Data")).append(row)
    book.save(tmp_path / "a.csv")
    assert read(tmp_path / "a.csv") == READ
    book.copy_worksheet(book["Data"])["A4"] = 1.234
    book.save(tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"sheets Data, Data Copy. Name one: sheet ="):
        read(tmp_path / "a.csv")
    assert read(tmp_path / "a.csv", sheet="data copy")[1][0][0] == 1.234


@pytest.mark.parametrize(
    ("content", "form", "value"),
    [
        ("flow,head\n1.200,2\n", {}, 1.2),
        ("flow;head\n1.200;2,5\n", {}, 1200),
        ("flow;head\n1,200;2,5\n", {}, 1.2),
        ('flow,head\n"1,200",2.5\n', {}, 1200),
        ("flow;head\n1.200;2\n800;3\n", {}, 1200),
        ("flow;head\n1,200;2\n", {"decimal": ","}, 1.2),
    ],
)
def test_a_number_that_could_be_either_follows_the_rest(tmp_path, content, form, value):
    assert read(tmp_path / "a.csv", content, **form)[1][0][0] == value


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("flow;head\n1.200;2\n", "may mean 1200 or 1.200"),
        ("flow;head\n1,200;2.5\n3,5;1\n", "may mean 1200 or 1.200"),
        ("flow,head\n1,2\n1,5,2\n", "row 3: there are 3 cells in 2 columns"),
        ("flow,head\n" + "1,2\n" * 101, "limit of 100 rows"),
        ('flow,head\n1,2\n"' + "1,2\n" * 50_000, "never closed"),
        (" \n\n", "is empty"),
        (bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old XLS"),
        (b"PK\x03\x04 and no more", "damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, content, says):
    with pytest.raises(InputError, match=says):
        read(tmp_path / "a.csv", content)


def test_a_line_without_end_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "LONGEST_LINE", 1000)
    with pytest.raises(InputError, match="a line is longer than the limit"):
        read(tmp_path / "a.csv", "1," * 50_000)


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5),
    st.sampled_from(["{:.2f}", "{:,.4f}", "{:e}"]),
    st.booleans(),
)
def test_numbers_read_back_under_either_mark(tmp_path_factory, values, style, comma):
    cells = [style.format(value).translate(str.maketrans(".,", ",.") if comma else {}) for value in values]
    _, rows = read(tmp_path_factory.getbasetemp() / "a.csv", "flow;head\n" + "".join(f"{cell};1\n" for cell in cells))
    assert [row[0] for row in rows] == [float(style.format(value).replace(",", "")) for value in values]
