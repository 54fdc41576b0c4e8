"""A recording's layout, as it is shown to the person who brought it."""

from collections import defaultdict
from collections.abc import Sequence

from connectors.recording.feeds import Feeds
from connectors.recording.layout import Layout, ValueColumn
from connectors.tables import Table
from connectors.tables.reading import ColumnReading, TableReading


def table_reading(table: Table, layout: Layout, values: Sequence[ValueColumn], feeds: Feeds) -> TableReading:
    """`values` are all the value columns, and the layout's blocks have those that are read."""
    roles = {value.at: "not mapped" for value in values} | dict.fromkeys(layout.tags, "tag")
    units = {each.at: each.heading.unit for each in layout.columns}
    owners, signals = defaultdict[int, list[str]](list), {}
    for block in layout.blocks:
        when = block.when
        parts = {when.date: "date", when.milliseconds: "milliseconds", when.half: "AM or PM", when.zone: "zone"}
        for value in block.values:
            own = {at: parts.get(at, "time") for at in when.positions} | dict.fromkeys(value.qualities, "quality")
            own |= {} if value.unit_at is None else {value.unit_at: "unit"}
            roles |= own | dict.fromkeys((value.at, *value.spares), "value")
            for at in own:
                owners[at].append(value.name)
            if channels := feeds.channels.get(value.name):
                units[value.at], signals[value.at] = channels[0].unit, ", ".join(each.signal for each in channels)
    read = layout.values
    signals |= {at: ", ".join(names) for at, names in owners.items() if len(names) < len(read)}
    columns = [
        ColumnReading(
            each.at + 1,
            each.heading.text if table.headings else "",
            roles.get(each.at, "not read"),
            units[each.at],
            signals.get(each.at, ""),
        )
        for each in layout.columns
        if each.heading.text or each.cells
    ]
    kind = "long" if layout.tags else "one tag" if len(read) == 1 and read[0].is_named_by_file else "wide"
    return TableReading(table.name, kind, table.header_row, columns)
