"""A site's recordings: which signal each column or tag feeds, and in what unit."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path

from connectors.errors import InputError
from connectors.recording.columns import choices
from connectors.recording.options import RecordingOptions
from connectors.recording.reader import read_files
from connectors.recording.recording import MOST_UNMAPPED, Channel, Recording
from connectors.tables import plain
from connectors.tags import Tag
from models.signals import Dimension, line_signals
from twin.site import Site
from twin.site.suggestions import nearest, signal_fault
from twin.site.unit_names import SIZES, USUAL, Measure, is_unit, spelling
from twin.site.units import api_density, signal_conversion

__all__ = ["Recording", "RecordingOptions", "read_as_written", "read_recordings"]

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
    given = options or RecordingOptions()
    options = site.recordings.under(given)
    naming = _SiteNaming(site, options, given)
    recording = read_files([Path(path) for path in paths], naming, options, progress or (lambda share: None))
    recording.notes += [*naming.notes, *naming.near_misses(recording.unmapped)]
    return _checked(recording, paths, given, naming.unused)


def read_as_written(paths: Sequence[Path], options: RecordingOptions, progress: Callable[[float], None]) -> Recording:
    """Historian exports without a site: every column or tag is a signal of its own name, in its own unit."""
    if options.signals:
        raise InputError("--map names a site's signals. Add --site.")
    return _checked(read_files(paths, _OwnNaming(options), options, progress), paths, options, [])


def _checked(
    recording: Recording, paths: Sequence[Path | str], given: RecordingOptions, unused: list[str]
) -> Recording:
    """An option must apply to one of the files, unlike the site's settings, which may be for other exports."""
    idle = [(flag, text) for flag, _, text in choices(given) if recording.unused_options[flag, text] == len(paths)]
    if recording.count and not unused and not idle:
        return recording
    with recording:
        if idle:
            headings = ", ".join(each.heading for each in recording.tables[0].columns[:20] if each.heading)
            raise InputError(f'{idle[0][0]}: {paths[0]} has no column "{idle[0][1]}". It has {headings}.')
        raise InputError(_nothing_read(paths, recording, unused))


def _nothing_read(paths: Sequence[Path | str], recording: Recording, unused: list[str]) -> str:
    unmapped = recording.unmapped
    more = f" and {len(unmapped) - 20:,} more" if len(unmapped) > 20 else ""
    found = f" Not mapped: {', '.join(unmapped[:20])}{more}." if unmapped else ""
    if unused:
        return f'--map: the recording has no column, tag or file called "{unused[0]}".{found}'
    files = ", ".join(map(str, paths[:3]))
    if not unmapped:
        return " ".join([f"{files}: there are no values to read.", *recording.notes])
    return (
        f'{files}: nothing in it is a signal of this line.{found} Name columns like "inlet.pressure [barg]", '
        f'give the site\'s tags these names, or add --map "{unmapped[0]}=SIGNAL [UNIT]". '
        "If the tags' names stand in a column, name it with --tag-column."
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

    reads_all = False

    def __init__(self, site: Site, options: RecordingOptions, given: RecordingOptions) -> None:
        self.notes: list[str] = []
        self._site = site
        self._signals = {name: each for name, each in line_signals(site.line).items() if each.measurable}
        self._tags = {tag.signal: tag for tag in site.tags}
        self._units = {_loose(name): unit for name, unit in options.units.items()}
        self._unused = {_loose(name): name for name in given.signals}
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

    def unit_size(self, name: str, unit: str) -> Hashable | None:
        key, signal = _loose(name), self._signal_of(name)
        if signal is None or key in self._units or _loose(signal) in self._units or self._mapped.get(key, ("", ""))[1]:
            return None
        return self._size(signal, unit or (self._tags[signal].unit if signal in self._tags else ""))

    def misfits(self, name: str, unit: str) -> bool:
        signal = self._signal_of(name)
        return signal is not None and _loose(name) not in self._mapped and self._size(signal, unit) is None

    def _signal_of(self, name: str) -> str | None:
        key = _loose(name)
        found = self._mapped.get(key) or self._by_signal.get(key) or self._by_name.get(key) or self._by_address.get(key)
        return found[0] if found and found[0] in self._signals else None

    def _size(self, signal: str, unit: str) -> Hashable | None:
        dimension = self._signals[signal].dimension
        if not is_unit(unit) or dimension in (Dimension.STATE, Dimension.NUMBER) or unit == "-":
            return None
        if dimension == Dimension.DENSITY and spelling(unit) == "api":
            return "api"
        # What cannot be converted until the site says more, such as Hz or t/h, is still this signal's unit.
        akin = {Dimension.SPEED: (Measure.FREQUENCY, Measure.ROTATION), Dimension.FLOW: (Measure.MASS_FLOW,)}
        try:
            return tuple(f"{each:.6g}" for each in signal_conversion(self._site.line, signal, unit))
        except InputError:
            is_akin = any(is_unit(unit, each) for each in (dimension, *akin.get(dimension, ())))
            return spelling(unit) if is_akin else None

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
                if len(signals) > 1 and not all(self._takes_bits(each) for each in signals):
                    raise InputError(
                        f'"{name}" may be {" or ".join(signals)}. Choose with --map "{name}={signals[0]}".'
                    )
                # A historian holds engineering values, unless it logged an address or a whole status word.
                raw = names is self._by_address or len(signals) > 1
                return [self._channel(name, signal, unit, raw or self._is_own(names, signal)) for signal in signals]
        return []

    def _takes_bits(self, signal: str) -> bool:
        return (tag := self._tags.get(signal)) is not None and (tag.bit is not None or bool(tag.scaling.bits))

    def _is_own(self, names: object, signal: str) -> bool:
        """A tag without a source is there to describe the recording."""
        return names is self._by_name and self._tags[signal].source is None

    def _channel(self, name: str, signal: str, unit: str, raw: bool) -> Channel:
        tag = self._tags.get(signal)
        unit = self._units.get(_loose(signal), unit)
        dimension = self._signals[signal].dimension if signal in self._signals else Dimension.NUMBER
        unit = "" if unit == "-" and unit not in SIZES[dimension] else unit  # a dash for "not given"
        is_state = dimension == Dimension.STATE
        if tag and raw and (is_state or not unit or spelling(unit) == spelling(tag.unit)):
            return Channel(signal, _from_raw(tag), is_state, tag.unit)
        if is_state:
            return Channel(signal, lambda value: value if value in (0.0, 1.0) else math.nan, True)
        if not unit and tag and tag.unit:
            unit = tag.unit
            if _loose(name) == _loose(signal):
                self.notes.append(f'"{name}" has no unit, and was read in that of its tag, {unit}.')
        convert = self._conversion(name, signal, dimension, unit)
        if tag and (invalid := tag.scaling.invalid):
            return Channel(signal, lambda value: math.nan if value in invalid else convert(value), unit=unit)
        return Channel(signal, convert, unit=unit)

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


class _OwnNaming:
    reads_all = True

    def __init__(self, options: RecordingOptions) -> None:
        self._units = {_loose(name): unit for name, unit in options.units.items()}
        self._first_units: dict[str, str] = {}

    def is_unit(self, text: str) -> bool:
        return is_unit(text)

    def is_tag(self, name: str) -> bool:
        return False

    def unit_size(self, name: str, unit: str) -> Hashable | None:
        is_stated = is_unit(unit) and not is_unit(unit, Dimension.DURATION) and not is_unit(unit, Dimension.STATE)
        return spelling(unit) if is_stated and _loose(name) not in self._units else None

    def misfits(self, name: str, unit: str) -> bool:
        return False

    def channels(self, name: str, unit: str) -> list[Channel]:
        """A tag that changes its unit is shown once in each."""
        unit = self._units.get(_loose(name), unit)
        is_first = spelling(self._first_units.setdefault(name, unit)) == spelling(unit)
        is_room = len(self._first_units) <= MOST_UNMAPPED
        return [Channel(name if is_first else f"{name} [{unit}]", float, True, unit)] if is_room and name else []


def _from_raw(tag: Tag) -> Callable[[float], float]:
    def convert(raw: float) -> float:
        if tag.bit is not None:
            raw = float(int(raw) >> tag.bit & 1) if raw.is_integer() and raw not in tag.scaling.invalid else math.nan
        return tag.scaling.judge(raw)[0]

    return convert
