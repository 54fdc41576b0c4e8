"""`pipetwin inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectors.errors import InputError
from twin.cli.options import JsonOption, ReportOption
from twin.cli.progress import progress
from twin.cli.recording_options import RecordingOptions, with_recording_options

if TYPE_CHECKING:
    from twin.site import Site
    from twin.site.lone_tables import LoneTable


@with_recording_options
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Recordings, or one survey, curve or tag list.", show_default=False),
    ],
    options: RecordingOptions,
    site_file: Annotated[
        Path | None, typer.Option("--site", metavar="SITE", help="Read it as this site would, and judge its values.")
    ] = None,
    placemark: Annotated[str | None, typer.Option(metavar="NAME", help="The path in a KML or KMZ file.")] = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Show how a table is read: its layout, each column's role and unit, and its values."""
    from twin.documents.publish import publish
    from twin.recordings import read_as_written, read_recordings
    from twin.reports.inspection import inspect_recording, inspect_table
    from twin.site import load_site
    from twin.site.display import METRIC

    if files[0].suffix.lower() == ".inp":
        raise InputError(f"{files[0]} is no table. Make a site of it with pipetwin init --from, and check that.")
    site = load_site(site_file) if site_file else None
    display = site.display if site else METRIC
    if len(files) == 1 and (table := _site_table(files[0], site, options, placemark)):
        publish(*inspect_table(table, display), display, as_json, report)
        return
    with progress("Reading") as advance:
        recording = read_recordings(site, files, options, advance) if site else read_as_written(files, options, advance)
    with recording:
        publish(*inspect_recording(site, recording, with_plots=report is not None), display, as_json, report)


def _site_table(
    path: Path, site: "Site | None", options: RecordingOptions, placemark: str | None
) -> "LoneTable | None":
    """The file as one of the site's own tables, or as such a table by its headings. A pipe can be read only once."""
    from connectors.tables import TableFormat
    from twin.site.lone_tables import LoneTable, read_lone_table

    if not path.is_file() or options.time_column or options.start_date:
        return None
    for table in site.tables if site else ():
        if site and table.reading.file and path.samefile(table.reading.file):
            return LoneTable(table, list(site.notes))
    kept = site.recordings.under(options) if site else options
    form = TableFormat(kept.encoding, kept.decimal, kept.sheet, '--{name} "{value}"', placemark)
    return read_lone_table(path, form, site.line.fluid.density if site else None)
