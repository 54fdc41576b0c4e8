"""A site's recordings: which signal each column or tag feeds, and in what unit."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from connectors.errors import InputError
from connectors.recording.options import RecordingOptions
from connectors.recording.reader import read_files
from connectors.recording.recording import Channel, Recording
from connectors.tables import plain
from connectors.tags import Tag
from models.signals import Dimension, line_signals
from twin.site import Site
from twin.site.suggestions import nearest, signal_fault
from twin.site.unit_names import USUAL, is_unit, spelling
from twin.site.units import api_density, signal_conversion

__all__ = ["Recording", "RecordingOptions", "read_recordings"]

_LARGEST_SHARE = 2.0  # a speed or position above this, with no unit, is in percent or rpm


def read_recordings(
    site: Site,
    paths: Sequence[Path | str],
    options: RecordingOptions | None = None,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """Historian exports as samples of the site's signals. Use the result in a `with` block.

    `progress` is told the share of the files that has been read.
    """
    options = options or RecordingOptions()
    naming = _SiteNaming(site, options)
    recording = read_files([Path(path) for path in paths], naming, options, progress or (lambda share: None))
    recording.notes += [*naming.notes, *naming.near_misses(recording.unmapped)]
    if not recording.count or naming.unused:
        with recording:
            raise InputError(_nothing_read(paths, recording, naming))
    return recording


def _nothing_read(paths: Sequence[Path | str], recording: Recording, naming: "_SiteNaming") -> str:
    unmapped = recording.unmapped
    found = f" Not mapped: {', '.join(unmapped[:20])}{' ...' if len(unmapped) > 20 else '.'}" if unmapped else ""
    if naming.unused:
        return f'--map: the recording has no column, tag or file called "{naming.unused[0]}".{found}'
    files = ", ".join(map(str, paths[:3]))
    if not unmapped:
        return " ".join([f"{files}: there are no values to read.", *recording.notes])
    return (
        f'{files}: nothing in it is a signal of this line.{found} Name columns like "inlet.pressure [barg]", '
        f'give the site\'s tags these names, or add --map "{unmapped[0]}=SIGNAL [UNIT]".'
    )


def _loose(name: str) -> str:
    return re.sub(r"[._]+", "_", plain(name))


def _addresses(tag: Tag) -> set[str]:
    """What a logger on the same source would call the tag."""
    if tag.metric or tag.path:
        return {tag.metric or f"{tag.address}/{tag.path}"}
    return {tag.address, tag.address.partition(";s=")[2]} - {""}


class _SiteNaming:
    """A name is looked up in `--map`, then among the signals, the tags' names and the tags' addresses."""

    def __init__(self, site: Site, options: RecordingOptions) -> None:
        self.notes: list[str] = []
        self._site = site
        self._signals = {name: each for name, each in line_signals(site.line).items() if each.measurable}
        self._tags = {tag.signal: tag for tag in site.tags}
        self._units = {_loose(name): unit for name, unit in options.units.items()}
        self._unused = {_loose(name): name for name in options.signals}
        self._mapped = {_loose(name): self._target(name, text) for name, text in options.signals.items()}
        self._by_signal, self._by_name, self._by_address = (defaultdict[str, list[str]](list) for _ in range(3))
        for signal in {*self._signals, *self._tags}:
            self._by_signal[_loose(signal)].append(signal)
        for tag in site.tags:
            if tag.name:
                self._by_name[_loose(tag.name)].append(tag.signal)
            for address in _addresses(tag):
                self._by_address[_loose(address)].append(tag.signal)

    @property
    def unused(self) -> list[str]:
        return list(self._unused.values())

    def _target(self, name: str, text: str) -> tuple[str, str]:
        signal, _, unit = text.strip().removesuffix("]").partition("[")
        if fault := signal_fault(self._site.line, signal.strip(), measured=True):
            raise InputError(f'--map "{name}={text}": {fault}')
        return signal.strip(), unit.strip()

    def is_unit(self, text: str) -> bool:
        return is_unit(text)

    def is_tag(self, name: str) -> bool:
        key = _loose(name)
        known = any(key in names for names in (self._mapped, self._by_signal, self._by_name, self._by_address))
        return known or bool(re.fullmatch(r"aux\.[^\s\[(]+", name))

    def channels(self, name: str, unit: str) -> list[Channel]:
        key = _loose(name)
        unit = self._units.get(key, unit)
        if key in self._mapped:
            self._unused.pop(key, None)
            signal, mapped_unit = self._mapped[key]
            return [self._channel(name, signal, mapped_unit or unit, raw=False)]
        if name in self._signals or name in self._tags or (self.is_tag(name) and name.startswith("aux.")):
            return [self._channel(name, name, unit, raw=False)]
        for names in (self._by_signal, self._by_name, self._by_address):
            if signals := names.get(key):
                if len(signals) > 1 and any(each not in self._tags or self._tags[each].bit is None for each in signals):
                    raise InputError(
                        f'"{name}" may be {" or ".join(signals)}. Choose with --map "{name}={signals[0]}".'
                    )
                # A historian holds engineering values, unless it logged an address or a whole status word.
                raw = names is self._by_address or len(signals) > 1
                return [self._channel(name, signal, unit, raw or self._is_own(names, signal)) for signal in signals]
        return []

    def _is_own(self, names: object, signal: str) -> bool:
        """A tag without a source is there to describe the recording."""
        return names is self._by_name and self._tags[signal].source is None

    def _channel(self, name: str, signal: str, unit: str, raw: bool) -> Channel:
        tag = self._tags.get(signal)
        unit = self._units.get(_loose(signal), unit)
        dimension = self._signals[signal].dimension if signal in self._signals else Dimension.NUMBER
        is_state = dimension == Dimension.STATE
        if tag and raw and (is_state or not unit or spelling(unit) == spelling(tag.unit)):
            return Channel(signal, _from_raw(tag), is_state)
        if is_state:
            return Channel(signal, lambda value: value if value in (0.0, 1.0) else math.nan, True)
        if not unit and tag and tag.unit:
            unit = tag.unit
            if _loose(name) == _loose(signal):
                self.notes.append(f'"{name}" has no unit, and was read in that of its tag, {unit}.')
        convert = self._conversion(name, signal, dimension, unit)
        if tag and (invalid := tag.scaling.invalid):
            return Channel(signal, lambda value: math.nan if value in invalid else convert(value))
        return Channel(signal, convert)

    def _conversion(self, name: str, signal: str, dimension: Dimension, unit: str) -> Callable[[float], float]:
        usual = USUAL[dimension][0]
        no_unit = InputError(f'"{name}" has no unit. Head it like "{name} [{usual}]", or add --unit "{name}={usual}".')

        def share(value: float) -> float:
            if value > _LARGEST_SHARE:
                raise no_unit
            return value

        if not unit and dimension in (Dimension.FRACTION, Dimension.SPEED):
            return share
        if not unit and dimension != Dimension.NUMBER:
            raise no_unit
        if dimension == Dimension.DENSITY and spelling(unit) == "api":
            return api_density
        try:
            scale, offset = signal_conversion(self._site.line, signal, unit)
        except InputError as error:
            raise InputError(f'"{name}": {error}') from None
        return lambda value: scale * value + offset

    def near_misses(self, unmapped: Sequence[str]) -> list[str]:
        """Notes on the names that look like a misspelt signal."""
        derived = line_signals(self._site.line)
        dotted = [name for name in unmapped if "." in name and name not in derived][:20]
        close = {name: nearest(name, self._signals) for name in dotted}
        return [
            f'"{name}" is not a signal of this line. Did you mean "{each}"?' for name, each in close.items() if each
        ]


def _from_raw(tag: Tag) -> Callable[[float], float]:
    def convert(raw: float) -> float:
        if tag.bit is not None:
            raw = float(int(raw) >> tag.bit & 1) if raw.is_integer() and raw not in tag.scaling.invalid else math.nan
        return tag.scaling.judge(raw)[0]

    return convert
