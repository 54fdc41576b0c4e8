"""A whole site file: the line, and each feature's settings."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, PlainValidator, PrivateAttr, ValidationInfo, model_validator

from connectors.errors import InputError
from connectors.sources import Source
from connectors.tags import Tag
from models.constants import STANDARD_ATMOSPHERE
from models.line import Line
from twin.site.alarms import AlarmSettings
from twin.site.display import Display
from twin.site.display_settings import DisplaySettings
from twin.site.line_settings import LineSettings
from twin.site.loader import load
from twin.site.lookahead import LookaheadSettings
from twin.site.outputs import OutputSettings
from twin.site.recording_settings import RecordingSettings
from twin.site.section import Fault, FileContext, TableAsRead, Written, context_of
from twin.site.sources import SourcesAndTags
from twin.site.storage import StorageSettings
from twin.site.tracking import TrackingSettings
from twin.site.web import WebSettings

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Site:
    """One line with its instruments and settings, in SI. `quantities` has each as written, by its place."""

    name: str
    path: Path
    line: Line
    display: Display
    sources: Mapping[str, Source]
    tags: tuple[Tag, ...]
    alarms: AlarmSettings
    outputs: OutputSettings
    tracking: TrackingSettings
    lookahead: LookaheadSettings
    storage: StorageSettings
    web: WebSettings
    quantities: Mapping[str, Written]
    recordings: RecordingSettings = field(default_factory=RecordingSettings)
    tables: tuple[TableAsRead, ...] = ()  # the survey and the curves
    notes: tuple[str, ...] = ()  # what was assumed in reading the file


def _format(value: object) -> int:
    if str(value) != str(FORMAT):
        raise InputError(f"this version of pipetwin reads format {FORMAT}. Write format = {FORMAT}, or upgrade it.")
    return FORMAT


def _name(text: str) -> str:
    if not 0 < len(text.strip()) <= 100 or re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise InputError("a line's name is one line of text, of up to 100 characters.")
    return text.strip()


class SiteFile(SourcesAndTags, LineSettings):
    format: Annotated[int, PlainValidator(_format)] = FORMAT
    name: Annotated[str, AfterValidator(_name)] | None = None
    display: DisplaySettings = Field(default_factory=DisplaySettings)
    alarms: AlarmSettings = Field(default_factory=AlarmSettings)
    outputs: OutputSettings = Field(default_factory=OutputSettings)
    tracking: TrackingSettings = Field(default_factory=TrackingSettings)
    lookahead: LookaheadSettings = Field(default_factory=LookaheadSettings)
    storage: StorageSettings = Field(default_factory=StorageSettings)
    web: WebSettings = Field(default_factory=WebSettings)
    recordings: RecordingSettings = Field(default_factory=RecordingSettings)

    _display: Display = PrivateAttr()
    _context: FileContext = PrivateAttr()

    @model_validator(mode="after")
    def _note_context(self, info: ValidationInfo) -> "SiteFile":
        context = context_of(info)
        self._display = self.display.build(context.quantities, context.atmosphere)
        self._context = context
        context.notes += self.line_notes(self._display)
        return self

    def self_check(self) -> Iterator[Fault]:
        if self._context.lost.isdisjoint(LineSettings.model_fields):
            yield from self.line_faults(self._display)
        if "sources" not in self._context.lost:
            yield from super().self_check()


def _line_of(file: SiteFile, context: FileContext) -> Line | None:
    return file.build_line() if context.lost.isdisjoint(LineSettings.model_fields) else None


def load_site(path: Path | str) -> Site:
    """Read a site file. Raises one `InputError` that lists every fault, each with its place and the mend."""
    path = Path(path)
    file, line, quantities = load(path, SiteFile, _line_of, STANDARD_ATMOSPHERE)
    assert line is not None
    sources, tags = file.build(line)
    return Site(
        name=file.name or path.stem,
        path=path,
        line=line,
        display=file._display,
        sources=sources,
        tags=tags,
        alarms=file.alarms,
        outputs=file.outputs,
        tracking=file.tracking,
        lookahead=file.lookahead,
        storage=file.storage,
        web=file.web,
        quantities=quantities,
        recordings=file.recordings,
        tables=tuple(file._context.tables),
        notes=tuple(file._context.notes),
    )
