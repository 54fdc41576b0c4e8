"""Routes from maps, and the limits on archives and XML."""

import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from connectors.errors import InputError
from connectors.tables import TableFormat, Vocabulary, open_table
from tests.support import ROOT

POINTS = [["10", "50", "100"], ["10.035", "50", "120"], ["10.07", "50", "110"]]
MEMORY_CAP = 400 << 20  # bytes of address space


def kml(*parts):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<kml {spaces}><Document>{"".join(parts)}</Document></kml>'


def path(name, *points, mode="absolute"):
    line = f"<altitudeMode>{mode}</altitudeMode><coordinates>\n {' '.join(map(','.join, points))}\n</coordinates>"
    return f"<Placemark><name>{name}</name><LineString>{line}</LineString></Placemark>"


def pin(point):
    return f"<Placemark><Point><coordinates>{','.join(point)}</coordinates></Point></Placemark>"


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def read(folder, content, **form):
    (folder / "route").write_bytes(content.encode() if isinstance(content, str) else content)
    with open_table(folder / "route", Vocabulary(lambda name: False), TableFormat(**form)) as table:
        return [cells for _, cells in table.tidy_rows(100)]


ROUTE = kml(path("Main", *POINTS))
TRACK = "".join(f"<when>2025-03-14T08:00:00Z</when><gx:coord>{' '.join(point)}</gx:coord>" for point in POINTS)


@pytest.mark.parametrize(
    "content",
    [
        ROUTE,
        ROUTE.encode("utf-16"),
        ROUTE.replace(",", ", "),
        zipped({"files/icon.png": b"\x89PNG", "doc.kml": ROUTE}),
        kml(pin(["1", "2", "3"]), path("Main", *POINTS)),
        kml(*map(pin, POINTS)),
        kml(f"<Placemark><gx:Track>{TRACK}</gx:Track></Placemark>"),
    ],
    ids=range(7),
)
def test_a_route_is_a_path_a_track_or_a_row_of_pins(tmp_path, content):
    assert read(tmp_path, content) == POINTS


def test_paths_are_joined_end_to_end_whichever_way_they_were_drawn(tmp_path):
    assert read(tmp_path, kml(path("B", *POINTS[1:]), path("A", *POINTS[1::-1]))) == [*POINTS[:2], *POINTS[1:]]


def test_of_several_routes_one_must_be_named(tmp_path):
    content = kml(path("Road", ["11", "51", "5"], ["12", "51", "5"]), path("Main", *POINTS))
    with pytest.raises(InputError, match=r'"Road", "Main".*placemark = "NAME"'):
        read(tmp_path, content)
    assert read(tmp_path, content, placemark="main") == POINTS


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (kml(path("Main", *POINTS, mode="relativeToGround")), "count from the ground"),
        (kml("<NetworkLink/>"), "holds no path"),
        (ROUTE[:-20], "XML is damaged"),
        (zipped({"route.shp": "x"}), r"\(route.shp\) is neither XLSX nor KMZ"),
    ],
    ids=range(4),
)
def test_what_holds_no_route_is_refused_with_the_cause(tmp_path, content, says):
    with pytest.raises(InputError, match=says):
        read(tmp_path, content)


def workbook(part, content):
    saved = io.BytesIO()
    openpyxl.Workbook().save(saved)
    with zipfile.ZipFile(saved) as book:
        return zipped({name: book.read(name) for name in book.namelist()} | {part: content})


def test_files_past_the_limits_are_refused_under_a_cap_on_memory(tmp_path):
    sheet = "xl/worksheets/sheet1.xml"
    entities = "".join(f'<!ENTITY e{at + 1} "{f"&e{at};" * 10}">' for at in range(9))
    files = {
        "limit of 50 MB": zipped({"doc.kml": kml(" " * 51_000_000)}),
        "nested deeper": kml("<Folder>" * 100_000),
        "declares entities": f'<!DOCTYPE kml [<!ENTITY e0 "ha">{entities}]><kml>&e9;</kml>',
        "500,000 points": zipped({"doc.kml": kml(path("Main", *[POINTS[0]] * 600_000))}),
        "1 MB in a tag": kml(f'<a b="{"c" * 2_000_000}"/>'),
        "list of members": zipped({f"{at:0200}": "" for at in range(5000)}),
        "deeper than the limit": workbook(sheet, "<a>" * 100_000),
        "elements in one row": workbook(sheet, "<worksheet><row>" + "<c/>" * 5_000_000),
        "limit of 100 MB": workbook("xl/sharedStrings.xml", b" " * 101_000_000),
        "blank rows": gzip.compress(b"a,b\n" + b"\n" * 50_000_000, 1),
    }
    for at, content in enumerate(files.values()):
        (tmp_path / str(at)).write_bytes(content.encode() if isinstance(content, str) else content)
    script = f"""
import pathlib, resource, sys
from connectors.errors import InputError
from connectors.tables import TableFormat, Vocabulary, open_table
resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_CAP}, {MEMORY_CAP}))
for at in range({len(files)}):
    try:
        with open_table(pathlib.Path(sys.argv[1], str(at)), Vocabulary(lambda name: False), TableFormat()) as table:
            print(len(table.tidy_rows(500_000)))
    except InputError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, cwd=ROOT)
    assert [says for says, line in zip(files, done.stdout.splitlines(), strict=False) if says in line] == list(files), (
        done
    )
