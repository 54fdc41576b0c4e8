"""What `inspect` has to say of a file."""

from typing import Any

from connectors.recording.recording import Recording
from twin.documents.document import Block, Document, Notes
from twin.json_text import iso_time
from twin.reports.as_read import (
    columns_table,
    layouts,
    recording_json,
    recording_notes,
    recording_plots,
    signals_table,
    table_blocks,
    table_json,
)
from twin.reports.insight import clock
from twin.reports.unlikely import unlikely_values
from twin.site import Site
from twin.site.display import Display
from twin.site.lone_tables import LoneTable

_KINDS = {"profile": "survey", "curve": "pump curve", "loading": "pump loading table", "tags": "tag list"}


def inspect_recording(site: Site | None, recording: Recording, with_plots: bool) -> tuple[Document, dict[str, Any]]:
    warnings, count = unlikely_values(site, recording), len(recording.signals)
    summary = (
        f"A recording in {layouts(recording)}: {recording.count:,} sample{'s' * (recording.count > 1)} of {count:,} "
        f"signal{'s' * (count > 1)}, from {clock(recording.start)} to {clock(recording.end)} UTC."
    )
    blocks: list[Block] = [
        *map(columns_table, recording.tables),
        signals_table(site, recording),
        Notes("Values to check", warnings),
        recording_notes(recording),
        *(recording_plots(site, recording) if with_plots else ()),
    ]
    result = {
        "kind": "recording",
        "samples": recording.count,
        "start": iso_time(recording.start),
        "end": iso_time(recording.end),
        **recording_json(recording),
        "unmapped": recording.unmapped,
        "notes": recording.notes,
        "warnings": warnings,
    }
    return Document("How it was read", summary, blocks, abnormal=bool(warnings)), result


def inspect_table(lone: LoneTable, display: Display) -> tuple[Document, dict[str, Any]]:
    table, kind = lone.table, _KINDS.get(lone.table.key, "table")
    blocks = table_blocks(table, display) if table.series else [columns_table(table.reading)]
    summary = f"A {kind} of {len(table.series[0].values):,} rows." if table.series else f"A {kind}."
    document = Document("How it was read", summary, [*blocks, Notes("Worth a look", lone.notes)])
    return document, {"kind": kind, **table_json(table), "notes": lone.notes}
