"""`pipetwin assess`."""

from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.options import JsonOption, ReportOption, SiteArgument, parse_option
from twin.cli.progress import progress
from twin.cli.recording_options import RecordingFiles, RecordingOptions, with_recording_options
from twin.cli.replay import DEFAULT_STALE_AFTER, StaleAfterOption

Sizes = Annotated[str, typer.Option("--sizes", metavar="S,...", help="Leak sizes, as shares of the design flow.")]
Places = Annotated[int, typer.Option("--places", min=1, metavar="N", help="Places, evenly along the line.")]
Times = Annotated[int, typer.Option("--times", min=1, metavar="N", help="Onsets, evenly through the recording.")]
Within = Annotated[str, typer.Option("--within", metavar="T", help="The time after which a leak counts as missed.")]
Jobs = Annotated[
    int | None, typer.Option("--jobs", min=1, max=256, metavar="N", help="Processes; else one for each core.")
]


@with_recording_options
def command(
    site_file: SiteArgument,
    files: RecordingFiles,
    options: RecordingOptions,
    sizes: Sizes = "1%,2%,5%",
    places: Places = 6,
    times: Times = 2,
    within: Within = "15 min",
    jobs: Jobs = None,
    stale_after: StaleAfterOption = DEFAULT_STALE_AFTER,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """Add modelled leaks to a recording without any, and show how soon and how closely each would be found."""
    from models.signals import Dimension
    from models.transient import warm_up
    from twin.assessment.assess import Plan, assess
    from twin.documents.publish import errors_in_units, publish
    from twin.recordings import read_recordings
    from twin.reports.assess import assessment_document, assessment_json
    from twin.site import load_site

    shares = sorted({parse_option("--sizes", each, Dimension.FRACTION) for each in sizes.split(",")})
    if not 0 < shares[0] <= shares[-1] <= 1:
        raise InputError('--sizes: each must be over 0 and at most 100 %, as in "1%,2%,5%".')
    patience, silence = (
        parse_option(*each, Dimension.DURATION) for each in (("--within", within), ("--stale-after", stale_after))
    )
    site = load_site(site_file)
    with progress("Reading") as advance:
        recording = read_recordings(site, files, options, advance)
    with recording, errors_in_units(site_file, site.display), progress("Assessing") as advance:
        warm_up()
        plan = Plan(shares, places, times, patience, silence)
        found = assess(site, recording.samples(), (recording.start, recording.end), plan, jobs, advance)
    publish(assessment_document(site, found), assessment_json(found, site.display), site.display, as_json, report)
