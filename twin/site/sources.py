"""`[sources.*]` and `[[tags]]`: where the line's measurements come from."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator

from connectors.sources import Source
from connectors.tags import Tag
from models.line import Line
from twin.site.fields import Name
from twin.site.section import Fault, Section
from twin.site.source_settings import ModbusSerialSettings, MqttSettings, SourceSettings
from twin.site.suggestions import suggestion
from twin.site.tag_lists import read_tag_lists
from twin.site.tag_settings import TagSettings, respelt
from twin.site.watchdog import build_watchdog, watchdog_faults


class SourcesAndTags(Section):
    sources: dict[Name, SourceSettings] = {}  # noqa: RUF012 (pydantic copies it)
    tags: Annotated[tuple[TagSettings, ...], BeforeValidator(read_tag_lists)] = ()

    def self_check(self) -> Iterable[Fault]:
        yield from self._shared_endpoints()
        for index, tag in enumerate(self.tags):
            yield from (Fault(("tags", index, *place), message) for place, message in self._tag_faults(tag))
        for name, source in self.sources.items():
            faults = watchdog_faults(source, self._tags_of(name))
            yield from (Fault(("sources", name, *place), message) for place, message in faults)
        yield from self._quality_tag_faults()

    def cross_check(self, line: Line) -> Iterable[Fault]:
        read: set[str] = set()
        for index, written in enumerate(self.tags):
            tag = written.spelt_for(line)
            yield from (Fault(("tags", index, *place), message) for place, message in tag.line_faults(line))
            if self._source_of(tag):
                if tag.signal in read:
                    message = f'"{tag.signal}" has a tag already. Record a second one as "aux.NAME".'
                    yield Fault(("tags", index, "signal"), message)
                read.add(tag.signal)

    def _tag_faults(self, tag: TagSettings) -> Iterable[Fault]:
        name = self._source_of(tag)
        if name is None:
            if tag.address and self.sources:
                yield Fault(("source",), f"this is missing. Choose from {', '.join(self.sources)}.")
            elif not tag.address and not tag.name:
                yield Fault((), "give source and address, or the name that a recording has for this signal.")
        elif name not in self.sources:
            yield Fault(("source",), f"there is no [sources.{name}]. {suggestion(name, self.sources)}")
        else:
            yield from tag.protocol_faults(self.sources[name])

    def _quality_tag_faults(self) -> Iterable[Fault]:
        read = {tag.signal: tag for tag in self.tags if self._source_of(tag)}
        for index, tag in enumerate(self.tags):
            if (name := tag.quality_tag) is None:
                continue
            if name not in read:
                message = f'no tag reads "{name}" from a source. {suggestion(name, read)}'
            elif self._source_of(read[name]) != self._source_of(tag):
                message = f'"{name}" is on another source. A flag must come by the same way as its value.'
            elif read[name].quality_tag:
                message = f'"{name}" has a quality tag of its own. Name one that has none.'
            else:
                continue
            yield Fault(("tags", index, "quality_tag"), message)

    def _tags_of(self, source: str) -> list[TagSettings]:
        return [tag for tag in self.tags if self._source_of(tag) == source]

    def _shared_endpoints(self) -> Iterable[Fault]:
        owners: dict[object, str] = {}
        for name, source in self.sources.items():
            if isinstance(source, ModbusSerialSettings) and (other := owners.setdefault(source.port, name)) != name:
                message = f"{other} has this port too. Make them one source, and give each tag its device_id."
                yield Fault(("sources", name, "port"), message)
            if isinstance(source, MqttSettings) and source.client_id:
                other = owners.setdefault((source.host, source.port, source.client_id), name)
                if other != name:
                    message = f"{other} has this id too, and each would evict the other. Leave it out."
                    yield Fault(("sources", name, "client_id"), message)

    def _source_of(self, tag: TagSettings) -> str | None:
        """A site's only source need not be named."""
        if tag.source is None and tag.address and len(self.sources) == 1:
            return next(iter(self.sources))
        return tag.source and respelt(tag.source, self.sources)

    def build(self, line: Line) -> tuple[dict[str, Source], tuple[Tag, ...]]:
        named = ((tag.spelt_for(line), self._source_of(tag)) for tag in self.tags)
        tags = (tag.build(line, name, self.sources.get(name or "")) for tag, name in named)
        sources: dict[str, Source] = {
            name: replace(source.build(name), watchdog=build_watchdog(name, source, self._tags_of(name)))
            for name, source in self.sources.items()
        }
        return sources, tuple(tags)
