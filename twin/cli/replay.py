"""`pipetwin replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.options import JsonOption, ReportOption, SiteArgument, StrictOption, parse_option
from twin.cli.progress import progress
from twin.cli.recording_options import RecordingFiles, RecordingOptions, with_recording_options

if TYPE_CHECKING:
    from twin.playback import Replay
    from twin.recordings import Recording
    from twin.site import Site

StaleAfterOption = Annotated[
    str,
    typer.Option(
        "--stale-after", metavar="T", help="How long a pressure or flow may go unrecorded before it counts as unknown."
    ),
]
DEFAULT_STALE_AFTER = "60 s"


@with_recording_options
def command(
    site_file: SiteArgument,
    files: RecordingFiles,
    options: RecordingOptions,
    stale_after: StaleAfterOption = DEFAULT_STALE_AFTER,
    as_json: JsonOption = False,
    report: ReportOption = None,
    strict: StrictOption = False,
) -> None:
    """Run a historian export through the live engine, and show its events, alarms and errors."""
    from twin.documents.publish import publish
    from twin.reports.replay import replay_document, replay_json
    from twin.site import load_site

    site = load_site(site_file)
    result, recording = run_recording(site_file, site, files, options, stale_after)
    publish(
        replay_document(site, result, recording), replay_json(site, result, recording), site.display, as_json, report
    )
    if strict and result.alarms:
        raise typer.Exit(1)


def run_recording(
    site_file: Path, site: "Site", files: list[Path], options: RecordingOptions, stale_after: str
) -> tuple["Replay", "Recording"]:
    from models.signals import Dimension
    from models.transient import warm_up
    from twin.documents.publish import errors_in_units
    from twin.playback import replay
    from twin.recordings import read_recordings

    silence = parse_option("--stale-after", stale_after, Dimension.DURATION)
    with progress("Reading") as advance:
        recording = read_recordings(site, files, options, advance)
    with recording, errors_in_units(site_file, site.display):
        warm_up()
        start, span = recording.start, max(recording.end - recording.start, 1.0)
        with progress("Replaying") as advance:
            samples = recording.samples()
            result = replay(site, samples, stale_after=silence, progress=lambda time: advance((time - start) / span))
    return result, recording
