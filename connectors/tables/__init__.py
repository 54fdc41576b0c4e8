"""One reader for every table that people bring, as CSV or XLSX."""

from connectors.tables.header import Heading, Vocabulary, plain
from connectors.tables.table import Table, TableFormat, inline_table, open_table

__all__ = ["Heading", "Table", "TableFormat", "Vocabulary", "inline_table", "open_table", "plain"]
