"""Which of a survey's levels is the pipe's, and which of its heights stand for missing ones."""

import re
from collections.abc import Iterator

import numpy as np

from connectors.errors import InputError
from connectors.tables import Table, plain
from models.constants import Array
from models.signals import Dimension
from twin.site.table_file import TableFile
from twin.site.tables import Columns, has_figures
from twin.site.unit_names import is_unit
from twin.site.units import conversion

_LEVEL = r"(_?(level|lvl|elevation|elev\.?|el\.?|height|rl|z))?"
GROUND_LEVEL = (
    rf"(existing_|natural_|original_|finished_)?(ground|surface|grade|terrain){_LEVEL}|[enof]?g\.?l\.?|rl|reduced_level"
    r"|(gelände)?höhe|gok|cota(_(del?_|do_)?terreno)?|elevación|altitud|maaiveld|point_z"
)
_PIPE_LEVELS = (  # the best first
    rf"(pipe(line)?_)?(cent(re|er)_?line|c/?l|axis){_LEVEL}|pipe(line)?{_LEVEL}|(elevation|level|z)_(of_)?pipe|rohrachse",
    rf"(pipe_|proposed_|design_)?(invert|inv\.?|i\.?l\.?|bop|bottom_of_pipe|bottom){_LEVEL}|(rohr)?sohl(e|höhe)"
    r"|fil_d.eau|(cota_)?(batea|rasante|tuber[ií]a)",
    rf"(pipe_)?(top_of_pipe|top|t\.o\.p\.?|crown|obvert|soffit){_LEVEL}|(rohr)?scheitel|(cota_)?clave",
)
_DEPTH = re.compile(r"depth|cover|^doc$|tiefe|überdeckung|profundidad|profondeur")
_DEEPEST = 30.0  # m: a column that keeps this near the elevation is another level of the same route
_NO_DATA = (-999.0, -999.9, -999.25, -999.99, -9999.0, 9999.0, -99.0, -99.9, -99.99, 999.0, 999.9, 999.99)
_LEAST_JUMP = 10.0  # m


def choose_pipe_level(table: Table, found: dict[str, int], source: TableFile) -> Iterator[str]:
    """The liquid is at the pipe's level, so that goes before the ground's, if it is given as fully."""
    if "elevation" in source.columns:
        return
    ground = found.get("elevation")
    for pattern in _PIPE_LEVELS:
        for at, heading in enumerate(table.headings):
            if at in found.values() or not (re.fullmatch(pattern, plain(heading.name)) and has_figures(table, at)):
                continue
            if ground is None:
                found["elevation"] = at
                return
            if _stands_in(table, at, ground):
                found["elevation"] = at
                other = table.headings[ground].text
                yield (
                    f'{table.name}: the pipe is taken to lie at "{heading.text}", and "{other}" is not read. '
                    f'To choose, write columns = {{ elevation = "{heading.text}" }}.'
                )
                return


def _stands_in(table: Table, at: int, ground: int) -> bool:
    """Whether a column is in the same kind of unit as the ground, as full, and near it, as a depth would not be."""
    units = table.headings[at].unit, table.headings[ground].unit
    if any(units) and not all(is_unit(unit, Dimension.HEAD) for unit in units):
        return False
    pairs = [(_level(table, cells, at), _level(table, cells, ground)) for _, cells in table.sample]
    gaps = np.array([pipe - over for pipe, over in pairs if np.isfinite(over)])
    return bool(gaps.size and np.isfinite(gaps).all() and np.median(np.abs(gaps)) < _DEEPEST)


def _level(table: Table, cells: list[str], at: int) -> float:
    """A cell roughly in metres, to compare columns by; NaN if it is no figure."""
    found = re.fullmatch(r"\s*(-?\d+)([.,]\d{3}(?=[.,]))?(?:[.,](\d+))?\s*", cells[at]) if at < len(cells) else None
    unit = table.headings[at].unit
    scale = conversion(unit, Dimension.HEAD).scale if is_unit(unit, Dimension.HEAD) else 1.0
    return float(f"{found[1]}{(found[2] or ' ')[1:]}.{found[3] or 0}") * scale if found else np.nan


def refuse_missing_levels(table: Columns, elevation: Array) -> None:
    """A height that is not on this Earth, or a code for "no data" far from the heights around it."""
    unreal = (elevation < -4000) | (elevation > 9000)
    for scale in (1.0, 0.3048):
        coded = np.isin(np.round(elevation / scale, 2), _NO_DATA)
        unreal |= _stand_out(elevation, coded, 300 * scale) & (np.abs(elevation) > 900 * scale)
    if (wrong := np.flatnonzero(unreal)).size:
        cell = table.rows[wrong[0]][1][table.found["elevation"]]
        raise InputError(
            f'{table.place(wrong[0])}: an elevation of "{cell}" ({elevation[wrong[0]]:g} m) cannot be on this route'
            f"{_others(wrong.size)}. "
            'Check the unit; if it is a code for "no data", remove the row.'
        )


def level_notes(table: Columns, elevation: Array) -> Iterator[str]:
    """On heights that may stand for missing ones, and on columns that may say where the pipe really lies."""
    lone = _stand_out(elevation, np.isin(elevation, (0.0, *_NO_DATA)), _LEAST_JUMP)
    if np.count_nonzero(~lone) < 4:  # a few rows may well count from a datum at one end
        lone[[0, -1]] = False
    if (odd := np.flatnonzero(lone)).size:
        yield (
            f"{table.place(odd[0])}: an elevation of {elevation[odd[0]]:g} stands far from those around it"
            f'{_others(odd.size)}. If it means "no data", remove the row.'
        )
    source, read = table.table, table.table.headings[table.found["elevation"]].text
    if any(re.fullmatch(each, plain(source.headings[table.found["elevation"]].name)) for each in _PIPE_LEVELS):
        return
    for at in table.unread:
        heading = source.headings[at]
        gaps = np.array([_level(source, cells, at) for _, cells in table.rows[:1000]]) - elevation[:1000]
        if not (gaps := np.abs(gaps[np.isfinite(gaps)])).size:
            continue
        is_level = is_unit(heading.unit, Dimension.HEAD) or any(
            re.fullmatch(each, plain(heading.name)) for each in _PIPE_LEVELS
        )
        if _DEPTH.search(plain(heading.name)):
            yield f'{source.name}: "{heading.text}" is not taken off "{read}". Give the pipe\'s own level.'
        elif is_level and gaps.max() > 0 and np.median(gaps) < _DEEPEST:
            yield (
                f'{source.name}: the pipe is taken to lie at "{read}", and "{heading.text}" is not read. '
                f'If that is the pipe\'s level, write columns = {{ elevation = "{heading.text}" }}.'
            )


def _stand_out(elevation: Array, suspect: np.ndarray, least: float) -> np.ndarray:
    """Those of the `suspect` points that are further from the ground beside them than its own steps explain."""
    sound = np.flatnonzero(~suspect)
    if len(sound) < 2 or not suspect.any():
        return np.zeros(len(elevation), bool)
    after = np.searchsorted(sound, np.arange(len(elevation)))
    sides = (elevation[sound[(after + step).clip(0, len(sound) - 1)]] for step in (-1, 0))
    before, beyond = (side - elevation for side in sides)
    usual = np.median(np.abs(np.diff(elevation[sound])))
    jump = np.minimum(np.abs(before), np.abs(beyond))
    return np.asarray(suspect & (before * beyond > 0) & (jump > max(least, 3 * usual)))


def _others(count: int) -> str:
    return f", like {count - 1:,} more" if count > 1 else ""
