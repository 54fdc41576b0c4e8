"""A document as one HTML file that fetches nothing."""

from html import escape
from importlib.metadata import version
from importlib.resources import files

from twin.documents.document import Block, Document, Facts, Notes, Plot, Table
from twin.documents.plots import figure
from twin.json_text import json_text
from twin.site.display import Display

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_DRAW = """
for (const source of document.querySelectorAll("script.figure")) {
  const { data, layout } = JSON.parse(source.textContent);
  const modeBarButtons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  Plotly.newPlot(source.previousElementSibling, data, layout, { displaylogo: false, responsive: true, modeBarButtons });
}
"""


def page(document: Document, display: Display) -> str:
    blocks = [*document.blocks, *document.appendix]
    scripts = ""
    if any(isinstance(block, Plot) for block in blocks):
        library = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
        scripts = f"<script>{library}</script>\n<script>{_DRAW}</script>"
    sections = "\n".join(_section(block, display) for block in blocks if isinstance(block, Plot) or block.rows)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(document.title)}</title>
<style>{(files("twin.documents") / "page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<h1>{escape(document.title)}</h1>
<p class="summary{" abnormal" if document.abnormal else ""}">{escape(document.summary)}</p>
{sections}
<footer>pipetwin {version("pipetwin")}. Advisory: check these results before you rely on them.</footer>
{scripts}
</body>
</html>
"""


def _section(block: Block, display: Display) -> str:
    if isinstance(block, Table):
        body = _table(block, display)
    elif isinstance(block, Facts):
        rows = "".join(f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in block.rows)
        body = f"<dl>{rows}</dl>"
    elif isinstance(block, Notes):
        body = f"<ul>{''.join(f'<li>{escape(sentence)}</li>' for sentence in block.rows)}</ul>"
    else:
        source = json_text(figure(block, display)).replace("<", "\\u003c")
        body = f'<div class="plot"></div><script type="application/json" class="figure">{source}</script>'
    return f"<section><h2>{escape(block.title)}</h2>\n{body}</section>"


def _table(table: Table, display: Display) -> str:
    classes = [' class="number"' if table.is_numeric(index) else "" for index in range(len(table.columns))]

    def row(tag: str, texts: list[str]) -> str:
        cells = (f"<{tag}{kind}>{escape(text)}</{tag}>" for kind, text in zip(classes, texts, strict=True))
        return f"<tr>{''.join(cells)}</tr>\n"

    head = row("th", [column.heading(display) for column in table.columns])
    body = "".join(
        row("td", [column.text(cell, display) for column, cell in zip(table.columns, cells, strict=True)])
        for cells in table.rows
    )
    return f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
