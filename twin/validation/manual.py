"""Writes the results into the manual's page, between its two marks."""

import re
from collections.abc import Sequence
from pathlib import Path

from connectors.errors import InputError
from twin.validation.check import HEADINGS, Check
from twin.validation.svg import svg

BEGIN, END = "<!-- results: written by pipetwin validate -->", "<!-- end of results -->"


def write_results(page: Path, checks: Sequence[Check]) -> None:
    """The plots go into `images` beside the page. A page that does not exist is made."""
    text = page.read_text(encoding="utf-8", errors="replace") if page.exists() else f"# Validation\n\n{BEGIN}\n{END}\n"
    before, _, rest = text.partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise InputError(f"--write: {page} has no place for the results. Put in the lines {BEGIN} and {END}.")
    rows = [HEADINGS, ["---"] * len(HEADINGS), *(check.cells() for check in checks)]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    (page.parent / "images").mkdir(parents=True, exist_ok=True)
    for plot in (check.plot for check in checks if check.plot and not check.third_party):
        name = f"images/validation-{re.sub(r'[^a-z0-9]+', '-', plot.title.lower())}.svg"
        (page.parent / name).write_text(svg(plot), encoding="utf-8")
        lines += ["", f"![{plot.title}]({name})"]
    page.write_text("\n".join([before + BEGIN, "", *lines, "", END + after]), encoding="utf-8")
