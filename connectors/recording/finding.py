"""Finding a recording's layout: by the options, then by what the columns hold, and then by their headings."""

from connectors.errors import InputError
from connectors.recording.columns import choose, describe, split_sample
from connectors.recording.contents import holds_units, known_tags, looks_like_names
from connectors.recording.hints import Role, role_named
from connectors.recording.layout import Layout
from connectors.recording.long import fill_long, tag_columns
from connectors.recording.options import RecordingOptions
from connectors.recording.qualities import are_qualities, is_quality
from connectors.recording.recording import Naming
from connectors.recording.surroundings import Surroundings
from connectors.recording.time_columns import find_times, is_part_of_time, sole_time
from connectors.recording.wide import WideTable
from connectors.tables import Heading, Table


def find_layout(table: Table, file_heading: Heading, naming: Naming, options: RecordingOptions) -> Layout:
    """`file_heading` is the file's own name, which names the values where no column does."""
    preamble, rows = split_sample(table)
    if not rows:
        raise InputError(f"{table.name}: there are no rows under the header.")
    columns = describe(table.headings or [Heading("", "", "")] * max(len(cells) for _, cells in rows), rows)
    try:
        around = Surroundings(table, [cells for _, cells in preamble], naming, options.ignore)
        missing = [(flag, text) for flag, text in choose(columns, options) if text not in around.ignored]
        layout = Layout(columns, around, rows[0][0], missing)
        if not table.headings:
            _head_by_content(layout, naming)
        _find_named_tags(layout, naming)
        times = find_times(columns, naming.is_tag)
        for column in layout.having(Role.TIME):
            column.heading = around.with_zone(column)
        if tags := tag_columns(layout, naming, naming.is_tag(file_heading.name)):
            fill_long(layout, tags, sole_time(times, columns), rows, naming)
        else:
            WideTable(layout, file_heading, naming).fill(times)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    used = {at for block in layout.blocks for at in block.when.positions}
    layout.unread += [each for each in layout.having(Role.TIME) if each.at not in used]
    return layout


def _find_named_tags(layout: Layout, naming: Naming) -> None:
    """A column under a tag's name holds its values, unless it holds its times."""
    for column in layout.having(None):
        name, unit, text = column.heading
        if unit and text != name and not text.endswith((")", "]")) and naming.misfits(name, unit):
            column.heading = Heading(text, "", text)  # `P1 Hz` beside the state `P1`
        elif naming.is_tag(unit) and not naming.is_tag(name) and not naming.is_unit(unit) and len(name) < 2:
            column.heading = Heading(unit, "", text)  # as a chart's `X(PT1)` and `Y(PT1)`
            column.role = None if column.time_kind else Role.VALUE
        elif naming.is_tag(name) and role_named(unit) not in (Role.QUALITY, Role.UNIT):
            is_timed = column.time_kind or (column.holds_epochs and not name.startswith("aux."))
            column.role = None if is_timed else Role.VALUE


def _head_by_content(layout: Layout, naming: Naming) -> None:
    """A file without a header has a time, a value, and perhaps a tag, a unit and a quality."""
    has_dates = any(each.time_kind or each.holds_epochs for each in layout.columns) or layout.having(Role.TIME)
    chosen, names = layout.having(Role.VALUE), list[str]()
    for column in layout.columns:
        is_tag = known_tags(column, naming) or looks_like_names(column.distinct)
        is_first = not (has_dates or any(names) or is_tag)
        if column.role or not column.cells:
            names.append(f"column {column.at + 1}" if column in chosen and len(chosen) > 1 else column.role or "")
        elif is_part_of_time(column) or ("time" not in names and (column.holds_epochs or is_first)):
            names.append("time")
        elif holds_units(column, naming):
            names.append("unit")
        elif "value" in names or chosen or column.is_text:
            is_sure = any(map(is_quality, column.distinct)) if "value" in names else are_qualities(column.distinct)
            names.append("quality" if is_sure else "tag" if is_tag else "" if chosen else "value")
        else:
            names.append("tag" if is_tag and "tag" not in names else "value")
        column.heading = Heading(names[-1], "", names[-1])
    if not chosen and names.count("value") != 1:
        raise InputError(
            'there is no header to say what its columns hold. Add one, as in "time,value", or name the columns by '
            'their positions, as in --value-column "2".'
        )
