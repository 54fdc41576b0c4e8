"""`pipetwin profile`."""

from typing import Annotated

import typer

from twin.cli.options import JsonOption, ReportOption, SiteArgument, StrictOption, parse_option

FlowOption = Annotated[
    str | None,
    typer.Option("--flow", metavar="Q", help='Find the inlet pressure that drives this flow, such as "1140 m3/h".'),
]


def command(
    site_file: SiteArgument,
    flow: FlowOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    strict: StrictOption = False,
) -> None:
    """Show the steady flow, the pressures along the line and each pump's duty."""
    from connectors.errors import InputError
    from models.signals import Dimension
    from models.steady import solve
    from twin.documents.publish import errors_in_units, publish
    from twin.reports.profile import profile_document, profile_json
    from twin.site import load_site

    site = load_site(site_file)
    wanted = None if flow is None else parse_option("--flow", flow, Dimension.FLOW, site)
    if wanted is not None and wanted < 0:
        raise InputError(f'--flow: "{flow}" is negative. Give the flow from the inlet toward the outlet.')
    with errors_in_units(site_file, site.display):
        state = solve(site.line, wanted)
    document = profile_document(site.name, site.line, state, site.display)
    publish(document, profile_json(site.line, state), site.display, as_json, report)
    if strict and state.violations:
        raise typer.Exit(1)
