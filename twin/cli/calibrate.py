"""`pipetwin calibrate`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import JsonOption, ReportOption, SiteArgument
from twin.cli.recording_options import RecordingFiles, RecordingOptions, with_recording_options
from twin.cli.replay import DEFAULT_STALE_AFTER, StaleAfterOption, run_recording

SaveOption = Annotated[
    Path | None,
    typer.Option(
        "--data-dir", metavar="DIR", help="Store the result for the daemon that uses this folder, in place of its own."
    ),
]


@with_recording_options
def command(
    site_file: SiteArgument,
    files: RecordingFiles,
    options: RecordingOptions,
    stale_after: StaleAfterOption = DEFAULT_STALE_AFTER,
    data_dir: SaveOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Fit friction, wave speed, pump curves and instrument offsets to a recording."""
    from dataclasses import replace

    from connectors.clock import Clock
    from twin.documents.publish import publish
    from twin.reports.replay import calibration_document, calibration_json
    from twin.service.learning import Learning
    from twin.site import load_site
    from twin.storage.journal import Journal

    site = load_site(site_file)
    site = replace(site, tracking=site.tracking.model_copy(update={"learn": True}))
    with ExitStack() as stack:
        clock = Clock()
        journal = data_dir and stack.enter_context(closing(Journal(data_dir, site.name, site.storage, clock)))
        result, recording = run_recording(site_file, site, files, options, stale_after)
        if journal:
            # What the line held at the end of the recording says nothing of what it holds now.
            Learning(journal).store(result.learnt | {"fill": []}, result.insight.estimates, clock.now())
    document = calibration_document(site, result, recording)
    publish(document, calibration_json(site, result, recording), site.display, as_json, report)
