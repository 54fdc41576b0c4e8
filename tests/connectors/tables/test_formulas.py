import zipfile

import openpyxl
import pytest

from connectors.errors import InputError
from tests.connectors.tables.test_table import read


def workbook(path, formula_cell, worked_out):
    """A curve with a styled blank and a true zero, whose cell B4 is given as XML, beside a sheet that is not read."""
    book = openpyxl.Workbook()
    for row in (["flow", "head"], [0, 3], [], [1, "=B2"]):
        book.active.append(row)
    book.active["C2"].number_format = "0.0"
    book.create_sheet("Sums").append(["=1+1"])
    book.calculation.fullCalcOnLoad = not worked_out
    book.save(path)
    with zipfile.ZipFile(path) as saved:
        members = {name: saved.read(name).decode() for name in saved.namelist()}
    before, _, rest = members["xl/worksheets/sheet1.xml"].partition('<c r="B4"')
    members["xl/worksheets/sheet1.xml"] = f'{before}<c r="B4"{formula_cell}{rest[rest.index("</c>") :]}'
    with zipfile.ZipFile(path, "w") as saved:
        for name, text in members.items():
            saved.writestr(name, text)
    return path


@pytest.mark.parametrize(
    ("cell", "worked_out"), [("><f>B2</f><v/>", False), ("><f>B2</f>", True), ("><f>B2</f><v>0</v>", False)]
)
def test_a_formula_without_a_saved_value_is_refused(tmp_path, cell, worked_out):
    with pytest.raises(InputError, match='cell B4 of sheet "Sheet" has no saved value'):
        read(workbook(tmp_path / "a.xlsx", cell, worked_out))


@pytest.mark.parametrize(
    ("cell", "worked_out", "value"),
    [("><f>B2</f><v>3</v>", False, 3), ("><f>A2</f><v>0</v>", True, 0), (' t="str"><f>""</f><v></v>', True, None)],
)
def test_a_formulas_saved_value_is_read(tmp_path, cell, worked_out, value):
    assert read(workbook(tmp_path / "a.xlsx", cell, worked_out))[1] == [[0, 3], [1, value]]
