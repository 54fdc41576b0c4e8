"""`pipetwin design`."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import JsonOption, ReportOption, SiteArgument, StrictOption, parse_option

app = typer.Typer(
    help="Work out a line's design basis: stations, pipe size, pumps and suction vessels.",
    epilog=f"\b\nExample files are in {Path(__file__).parent.parent / 'examples' / 'design'}",
    no_args_is_help=True,
)

CaseArgument = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.", show_default=False)]


@app.command()
def stations(
    site_file: SiteArgument,
    flow: Annotated[str, typer.Option("--flow", metavar="Q", help='The flow at the inlet, such as "1140 m3/h".')],
    discharge: Annotated[
        str | None,
        typer.Option("--discharge", metavar="P", help="The discharge limit. Default: the operating margin under MAOP."),
    ] = None,
    min_suction: Annotated[
        str | None,
        typer.Option("--min-suction", metavar="P", help="The least suction. Default: the line's least pressure."),
    ] = None,
    write: Annotated[
        Path | None, typer.Option("--write", metavar="FILE.toml", help="Also write the design as a new site file.")
    ] = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    strict: StrictOption = False,
) -> None:
    """Place pump stations over the terrain. The origin is the first."""
    from models.design.layout import lay_out
    from models.signals import Dimension
    from twin.design.site_writer import write_site
    from twin.documents.publish import errors_in_units, publish
    from twin.reports.design.stations import stations_document, stations_json
    from twin.site import load_site

    site = load_site(site_file)
    highest, lowest = (
        None if text is None else parse_option(flag, text, Dimension.PRESSURE, site)
        for flag, text in (("--discharge", discharge), ("--min-suction", min_suction))
    )
    with errors_in_units(site_file, site.display):
        layout = lay_out(site.line, parse_option("--flow", flow, Dimension.FLOW, site), highest, lowest)
    if write:
        write_site(site, layout, write)
    result = stations_json(layout, nema=site.display.system == "us", asked_suction=lowest)
    publish(stations_document(site.name, layout, site.display, lowest), result, site.display, as_json, report)
    if strict and layout.violations:
        raise typer.Exit(1)


@app.command()
def economics(case_file: CaseArgument, as_json: JsonOption = False, report: ReportOption = None) -> None:
    """Choose the pipe size and station count by life-cycle cost."""
    from models.design.economics import Duty
    from models.design.study import study
    from twin.design.economics_file import load_economics
    from twin.documents.publish import errors_in_units, publish
    from twin.reports.design.economics import economics_document, economics_json

    case, site = load_economics(case_file)
    duty = Duty(site.line, case.flow, case.discharge, case.min_suction)
    with errors_in_units(case_file, site.display):
        found = study(duty, case.costs.build(), case.variable_speed.build(), case.outer_diameters, case.most_stations)
    document = economics_document(site.name, found, case.currency, site.display)
    publish(document, economics_json(found, case.currency), site.display, as_json, report)


@app.command()
def pump(
    case_file: CaseArgument, as_json: JsonOption = False, report: ReportOption = None, strict: StrictOption = False
) -> None:
    """Size a pump and its motor for every mode, and check its NPSH."""
    from models.design.pump import design_pump
    from twin.design.pump_file import PumpFile
    from twin.documents.publish import errors_in_units, publish
    from twin.reports.design.pump import pump_document, pump_json
    from twin.site.loader import load_toml

    settings = load_toml(case_file, PumpFile)
    name, display = settings.name or case_file.stem, settings.shown_in
    with errors_in_units(case_file, display):
        case = settings.build(nema=display.system == "us")
        design = design_pump(case)
    document = pump_document(name, case, design, display)
    publish(document, pump_json(design), display, as_json, report)
    if strict and document.abnormal:
        raise typer.Exit(1)


@app.command()
def vessel(
    case_file: CaseArgument, as_json: JsonOption = False, report: ReportOption = None, strict: StrictOption = False
) -> None:
    """Find how high a suction vessel must stand, or its NPSH."""
    from models.design.vessel import design_vessel
    from twin.design.vessel_file import VesselFile
    from twin.documents.publish import errors_in_units, publish
    from twin.reports.design.vessel import vessel_document, vessel_json
    from twin.site.loader import load_toml

    settings = load_toml(case_file, VesselFile)
    name, display = settings.name or case_file.stem, settings.shown_in
    with errors_in_units(case_file, display):
        case = settings.build()
        design = design_vessel(case)
    document = vessel_document(name, case, design, display)
    publish(document, vessel_json(design), display, as_json, report)
    if strict and document.abnormal:
        raise typer.Exit(1)
