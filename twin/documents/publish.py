"""How every offline command hands over its result."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from connectors.errors import InputError
from models.errors import ModelError
from models.signals import Dimension
from twin.documents.document import Document
from twin.json_text import json_text
from twin.site.display import Display


def publish(document: Document, result: object, display: Display, as_json: bool, report: Path | None) -> None:
    """Write the page, if one is asked for. Then print `result` as JSON, or the document as text."""
    if report is not None:
        _write_page(document, display, report)
    if as_json:
        print(json_text(result))
    else:
        from twin.documents.terminal import print_document

        print_document(document, display)


@contextmanager
def errors_in_units(source: Path, display: Display) -> Iterator[None]:
    """Have a model's error name the file that it comes from, and give its figures in the reader's units."""
    try:
        yield
    except ModelError as error:
        message = error.worded(lambda value, dimension: display.format(value, Dimension(dimension)))
        raise InputError(f"{source}: {message}") from None


def _write_page(document: Document, display: Display, path: Path) -> None:
    from twin.documents.page import page

    try:
        if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report: {path} exists and is not an HTML file. Name a file that ends in .html.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page(document, display), encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"--report: cannot write {path}: {error.strerror}.") from None
