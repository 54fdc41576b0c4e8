"""`pipetwin check`."""

from twin.cli.options import JsonOption, ReportOption, SiteArgument


def command(site_file: SiteArgument, as_json: JsonOption = False, report: ReportOption = None) -> None:
    """Check a site file, and show how it was read."""
    from twin.reports.publish import publish
    from twin.reports.site_check import check_document, check_json, site_warnings
    from twin.site import load_site

    site = load_site(site_file)
    warnings = site_warnings(site)
    publish(check_document(site, warnings), check_json(site, warnings), site.display, as_json, report)
