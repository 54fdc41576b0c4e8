"""`pipetwin check`."""

from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.options import JsonOption, ReportOption, SiteArgument


def command(
    site_file: SiteArgument,
    connect: Annotated[bool, typer.Option("--connect", help="Also read every tag once, and judge its value.")] = False,
    as_json: JsonOption = False,
    report: ReportOption = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="With --connect, exit with status 1 unless every tag reads well.")
    ] = False,
) -> None:
    """Check a site file, and show how it was read."""
    from twin.documents.publish import publish
    from twin.reports.site_check import check_document, check_json, site_warnings
    from twin.site import load_site

    site = load_site(site_file)
    warnings = site_warnings(site)
    sheet = None
    if connect:
        if not any(tag.source for tag in site.tags):
            raise InputError(f"{site_file}: there is nothing to connect to. Add [sources] and [[tags]].")
        from twin.commissioning.sheet import commission

        sheet = commission(site)
    document, result = check_document(site, warnings, sheet), check_json(site, warnings, sheet)
    publish(document, result, site.display, as_json, report)
    if strict and document.abnormal:
        raise typer.Exit(1)
