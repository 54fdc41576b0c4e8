"""`pipetwin predict`."""

from typing import Annotated

import typer

from twin.cli.options import JsonOption, ReportOption, SiteArgument, StrictOption, parse_option

_EVENT_HELP = (
    'ACTION NAME [to VALUE] [after T] [over T], such as "start OPS2.P1" or "close V1 over 30s". '
    "The actions are start, stop, trip, speed, open, close, flow and set. Give several for a sequence."
)
EventOption = Annotated[list[str] | None, typer.Option("--event", metavar="E", help=_EVENT_HELP)]
MoreEvents = Annotated[list[str] | None, typer.Argument(metavar="[E]", help="More events.", show_default=False)]
DurationOption = Annotated[
    str | None, typer.Option("--duration", metavar="T", help="How long to run. By default, until about settled.")
]
StepOption = Annotated[
    str | None, typer.Option("--step", metavar="T", help="The time step. By default 0.2 s, or less on a short line.")
]
EveryOption = Annotated[str | None, typer.Option("--every", metavar="T", help="The spacing of the traces.")]


def command(
    site_file: SiteArgument,
    more_events: MoreEvents = None,
    events: EventOption = None,
    duration: DurationOption = None,
    step: StepOption = None,
    every: EveryOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    strict: StrictOption = False,
) -> None:
    """Predict the pressure waves from pump starts, trips and valve strokes."""
    from connectors.errors import InputError
    from models.signals import Dimension
    from models.transient import predict, warm_up
    from twin.cli.progress import progress
    from twin.documents.publish import errors_in_units, publish
    from twin.events import parse_event
    from twin.prediction_json import prediction_json
    from twin.reports.predict import prediction_document
    from twin.site import load_site

    def seconds(flag: str, text: str | None) -> float | None:
        value = None if text is None else parse_option(flag, text, Dimension.DURATION)
        if value is not None and value <= 0:
            raise InputError(f'{flag}: "{text}" must be more than zero.')
        return value

    site = load_site(site_file)
    line, display = site.line, site.display
    sequence = [parse_event(text, line) for text in (*(events or ()), *(more_events or ()))]
    times = seconds("--duration", duration), seconds("--step", step), seconds("--every", every)
    warm_up()  # or the first run's compiling would spoil the estimate of the time left
    with errors_in_units(site_file, display), progress("Predicting") as advance:
        prediction = predict(line, sequence, *times, progress=advance)
    document = prediction_document(site.name, line, prediction, display)
    publish(document, prediction_json(line, prediction, display), display, as_json, report)
    if strict and prediction.assessment.violations:
        raise typer.Exit(1)
