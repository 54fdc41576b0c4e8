"""A maker's table, and the signs that it holds more than one curve."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from pydantic import ValidationInfo

from connectors.errors import InputError
from connectors.tables import plain
from models.signals import Dimension
from twin.site.section import context_of
from twin.site.table_file import filled_down
from twin.site.tables import Column, Columns, read_columns

COLUMNS = (
    Column(
        "flow", Dimension.FLOW, "q flow_rate flowrate capacity rate", r"(pump|volume(tric)?)_(flow(_?rate)?|capacity)"
    ),
    Column(
        "head",
        Dimension.HEAD,
        "h tdh total_head differential_head",
        r"(pump|total_dynamic|dynamic|generated|diff\.?)_head|(differential|diff\.?)_pressure|förderhöhe|hmt|altura",
        of_liquid=True,
    ),
    Column("npshr", Dimension.HEAD, "npsh npsh_r npsh3 npsh_required required_npsh npsh_req", of_liquid=True),
    Column(
        "efficiency",
        Dimension.FRACTION,
        "eff eff. pump_efficiency eta \u03b7",
        r"((pump|hyd\.?|hydraulic|bowl)_?)?(eff(y|ic|iciency)?\.?|eta)|wirkungsgrad|rendement|rendimi?ento|eficiencia",
    ),
)
LAYOUT = ("flow", "head")
_VARIANT = re.compile(r"impeller|rotor|trim|dia|speed|rpm|hz|freq|stage|model|curve|laufrad|drehzahl|^[dn]\b")
_SCATTER = 0.03  # of the greatest head: what readings of one curve may differ by, as ISO 9906's grades allow


def read_curve(value: object, info: ValidationInfo) -> Columns:
    """The columns of one pump curve."""
    table = read_columns(value, info, COLUMNS, LAYOUT)
    flow, head = np.array(table.full("flow")), np.array(table.full("head"))
    if len(flow) > 2:
        _refuse_family(table, flow, head, info.field_name or "curve")
        context_of(info).notes += _gaps(table, flow)
    return table


def _refuse_family(table: Columns, flow: np.ndarray, head: np.ndarray, key: str) -> None:
    for at in table.unread:
        groups = defaultdict[str, list[int]](list)
        for index, (_, cells) in enumerate(filled_down(table.rows, at)):
            groups[cells[at]].append(index)
        heading = table.table.headings[at].text
        least_gap = _SCATTER / 3 if _VARIANT.search(plain(heading).replace("_", " ")) else 2 * _SCATTER
        if _are_apart(list(groups.values()), flow, head, least_gap):
            raise InputError(
                f'{table.table.name} holds {len(groups)} curves, by "{heading}": {", ".join(list(groups)[:10])}. '
                f'Choose one: {key} = {{ file = "...", where = {{ "{heading or at + 1}" = "{next(iter(groups))}" }} }}.'
            )
    way = np.sign(np.median(np.diff(flow)))
    starts = [0, *(np.flatnonzero(np.diff(flow) * way < 0) + 1).tolist(), len(flow)]
    runs = [list(range(*each)) for each in itertools.pairwise(starts)]
    order = np.argsort(flow, kind="stable")
    is_jagged = (np.diff(head[order]) > _SCATTER * head.max())[1:].any() or len(set(flow)) < len(flow)
    if is_jagged and min(map(len, runs)) > 2 and _are_apart(runs, flow, head, 2 * _SCATTER):
        raise InputError(
            f"{table.place(starts[1])}: the flow starts over, so the table holds {len(runs)} curves, as for several "
            "impellers or speeds. Keep the rows of one."
        )


def _are_apart(groups: list[list[int]], flow: np.ndarray, head: np.ndarray, least_gap: float) -> bool:
    """Whether each group of rows is a curve, and two of them give different heads over a shared range of flow."""
    if not 1 < len(groups) <= 50 or min(map(len, groups)) < 2:
        return False
    curves = [sorted(group, key=flow.__getitem__) for group in groups]
    for one, other in itertools.combinations(curves, 2):
        low, high = max(flow[one[0]], flow[other[0]]), min(flow[one[-1]], flow[other[-1]])
        shared = np.linspace(low, high, 9)
        gap = np.interp(shared, flow[one], head[one]) - np.interp(shared, flow[other], head[other])
        if low < high and np.abs(gap).min() > least_gap * head.max():
            return True
    return False


def _gaps(table: Columns, flow: np.ndarray) -> Iterator[str]:
    """A zero between two figures is a blank that a spreadsheet filled in."""
    order = np.argsort(flow, kind="stable").tolist()
    for name, values in table.values.items():
        for place, index in enumerate(order):
            if name == "flow" or values[index] != 0:
                continue
            if any(values[each] for each in order[:place]) and any(values[each] for each in order[place + 1 :]):
                if name == "head":
                    raise InputError(
                        f'{table.place(index)}: a head of 0 lies between others. If it means "no data", remove the row.'
                    )
                values[index] = None
                yield f"{table.place(index)}: the {name} of 0 lies between others, and is taken for a blank."
