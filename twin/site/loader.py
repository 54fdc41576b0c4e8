"""Reading a TOML file against a `Section`, with all of its faults reported at once."""

import contextlib
import logging
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import ValidationError

from connectors.errors import InputError
from connectors.tables.text import read_text
from models.constants import STANDARD_ATMOSPHERE, WATER_DENSITY
from models.errors import ModelError
from models.line import Line
from twin.site.faults import faults_of
from twin.site.fluid_settings import FluidSettings
from twin.site.section import Fault, FileContext, Place, Section, Written
from twin.site.units import Measure, parse_quantity

LARGEST_FILE = 20_000_000  # bytes
MOST_FAULTS = 50

S = TypeVar("S", bound=Section)


class Loaded(NamedTuple, Generic[S]):
    settings: S
    line: Line | None
    quantities: dict[str, Written]  # by their place in the file


def load_toml(path: Path | str, section: type[S], line: Line | None = None) -> S:
    """The file as a `section`, cross-checked against `line` if there is one. Raises one `InputError`."""
    atmosphere = line.atmosphere if line else STANDARD_ATMOSPHERE
    return load(Path(path), section, lambda settings, context: None if context.lost else line, atmosphere).settings


def load(
    path: Path, section: type[S], line_of: Callable[[S, FileContext], Line | None], atmosphere: float
) -> Loaded[S]:
    """As `load_toml`, for a file that itself describes the line."""
    data = parse_toml(path)
    with contextlib.suppress(InputError):  # reported below, with the rest
        stated = parse_quantity(str(data.get("atmospheric_pressure")), Measure.ABSOLUTE_PRESSURE)
        atmosphere = stated if stated > 0 else atmosphere
    density = _density(data.get("fluid"), path.parent, atmosphere)
    context = FileContext(path.parent, atmosphere, density)
    try:
        settings = section.model_validate(data, context=context)
    except ValidationError as error:
        faults = faults_of(error, data)
        salvage = FileContext(path.parent, atmosphere, density, salvage=True)
        faults += _further_faults(data, section, line_of, salvage, faults)
        raise InputError(_report(path, faults, section, context)) from None
    line = line_of(settings, context)
    if faults := list(_cross_check(settings, line, ())):
        raise InputError(_report(path, faults, section, context))
    for note in context.notes:
        logging.getLogger("pipetwin").warning(note)
    written = {(each.key, each.text): each for each in context.quantities}
    places = ((place, written.get((str(place[-1]), text))) for place, text in _texts(data, ()))
    return Loaded(settings, line, {written_place(place): each for place, each in places if each})


def _density(fluid: object, folder: Path, atmosphere: float) -> float | None:
    """Read ahead, for heights of liquid. Water stands in for a faulty fluid, which is reported with the rest."""
    if fluid is None:
        return None
    try:
        density = FluidSettings.model_validate(fluid, context=FileContext(folder, atmosphere)).build().density
    except (ValidationError, InputError, ModelError):
        return WATER_DENSITY
    return density if density > 0 else WATER_DENSITY


def _texts(value: object, place: Place) -> Iterator[tuple[Place, str]]:
    if isinstance(value, str):
        yield place, value
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(item, (*place, key))


def parse_toml(path: Path) -> dict[str, Any]:
    text = re.sub("[\u00a0\u202f]", " ", read_text(path, LARGEST_FILE))  # as pasted from a page
    if not text.strip():
        raise InputError(f"{path} is empty.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(f"{path}: this is not valid TOML: {error}. Look for an open quote or bracket.") from None
        mend = _syntax_mend(text.split("\n")[int(found[2]) - 1], found[1])
        raise InputError(f"{path}, line {found[2]}: this is not valid TOML: {found[1]}. {mend}") from None


def _syntax_mend(line: str, reason: str) -> str:
    """The line itself is not quoted, since it may hold a secret."""
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return 'Replace the curly quotes with straight ones (").'
    if re.search("[\u200b\u3000]", line):
        return "It holds a wide or invisible space: type the line again."
    if "\\" in line:
        return "Write a Windows path with / or between single quotes."
    if line.count(",") + line.count(";") > 0 and "=" not in line and not line.lstrip().startswith(("[", "{")):
        return "If this is a table of data, name the TOML file first."
    if re.search("overwrite|twice", reason):
        return "The key or table is given twice: remove one."
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "Write true and false in lower case."
    if re.search(r"=\s*[-+.\d,]+ *[A-Za-z%°]", line):
        return 'Put a quantity in quotes, as in at = "12.5 km".'
    return "Check the quotes, commas and brackets on that line and the one before."


def _further_faults(
    data: dict[str, Any],
    section: type[S],
    line_of: Callable[[S, FileContext], Line | None],
    context: FileContext,
    known: list[Fault],
) -> list[Fault]:
    """What the cross-checks find in the parts of a faulty file that can be read."""
    try:
        settings = section.model_validate(data, context=context)
        line = line_of(settings, context)
        found = list(_cross_check(settings, line, ()))
    except (ValidationError, InputError, ModelError):
        return []
    return [each for each in found if not any(_overlap(each.place, other.place) for other in known)]


def _overlap(one: Place, other: Place) -> bool:
    return one[: len(other)] == other[: len(one)]


def _cross_check(value: object, line: Line | None, place: Place) -> Iterator[Fault]:
    if isinstance(value, Section):
        for fault in (*value.self_check(), *(value.cross_check(line) if line else ())):
            yield Fault((*place, *fault.place), fault.message)
        for name, field in type(value).model_fields.items():
            yield from _cross_check(getattr(value, name), line, (*place, field.alias or name))
    elif isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            if isinstance(item, Section):
                yield from _cross_check(item, line, (*place, key))


def written_place(place: Place) -> str:
    """As in `stations[2].at`."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).removeprefix(".")


def _report(path: Path, faults: list[Fault], section: type[Section], context: FileContext) -> str:
    lines = []
    for place, message in faults[:MOST_FAULTS]:
        where = written_place(place)
        if len(place) > 1 and isinstance(place[1], int) and place[0] in context.row_places:
            row = context.row_places[str(place[0])][place[1]]
            where = f"{place[0]}: {row}, {written_place(place[2:])}".removesuffix(", ")
        elif len(place) > 1 and place[-1] in section.model_fields and message.startswith("there is no such key"):
            message = "there is no such key here. It belongs at the top of the file, above the first [heading]."
        lines.append(f"{path}, {where}: {message}" if where else f"{path}: {message}")
    if len(faults) > MOST_FAULTS:
        lines.append(f"{path}: and {len(faults) - MOST_FAULTS} more.")
    return "\n".join(lines)
