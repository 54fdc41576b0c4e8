"""Values in a recording that the line could not have had, which most often mean the wrong unit."""

import math
from collections.abc import Iterator

from connectors.recording.recording import Recording
from models.constants import GRAVITY
from models.line import Line
from models.signals import Dimension, line_signals
from twin.commissioning.plausibility import bounds
from twin.site import Site

_SURGE_MARGIN = 2.0  # times the highest steady pressure; a surge may pass it, and is then worth a look too
_LEAST_CEILING = 10e5  # Pa


def unlikely_values(site: Site | None, recording: Recording) -> list[str]:
    """Without a site, only the codes for a missing value can be told."""
    warnings = list(_out_of_reach(site, recording)) if site else []
    signals = line_signals(site.line) if site else {}
    for signal, each in recording.summaries.items():
        for code in {each.no_data[end] for end in (each.least, each.greatest) if end in each.no_data}:
            warnings.append(
                f'"{each.name}" holds {code:g}, which loggers write for "no data", and it is read as a good value. '
                f"If it is such a code, give its tag invalid = [{code:g}]."
            )
        dimension = signals[signal].dimension if signal in signals else None
        if each.lone_zeros and dimension in (Dimension.PRESSURE, Dimension.FLOW, Dimension.DENSITY, Dimension.HEAD):
            warnings.append(
                f'"{each.name}" falls to exactly 0 for a single sample ({each.lone_zeros:,} in all), and that is read '
                "as a good value. If these are failed readings, export the quality, or give its tag invalid = [0]."
            )
    return warnings


def _out_of_reach(site: Site, recording: Recording) -> Iterator[str]:
    signals = line_signals(site.line)
    for signal, each in recording.summaries.items():
        if signal not in signals or each.least > each.greatest:
            continue
        dimension = signals[signal].dimension
        low, high = bounds(site.line, dimension)
        if dimension == Dimension.PRESSURE:
            high = min(high, max(_SURGE_MARGIN * _highest_pressure(site.line), _LEAST_CEILING))
        if each.least < low or each.greatest > high:
            value, limit, side = (each.greatest, high, "over") if each.greatest > high else (each.least, low, "under")
            shown, bound = (site.display.format(figure, dimension) for figure in (value, limit))
            yield (
                f"{signal} reaches {shown}, and this line can hardly be {side} {bound}. "
                f'"{each.name}" was read {f"in {each.unit}" if each.unit else "with no unit"}: '
                f'if that is wrong, add --unit "{each.name}=UNIT".'
            )


def _highest_pressure(line: Line) -> float:
    """At the lowest point, with every pump running against a shut valve. An inlet that sets the flow has no limit."""
    if line.inlet.flow is not None:
        return math.inf
    weight = max(each.density for each in (line.fluid, *line.products.values())) * GRAVITY
    ends = [
        end.tank.pressure + weight * (end.tank.level + end.tank.elevation) if end.tank else end.pressure or 0.0
        for end in (line.inlet, line.outlet)
    ]
    head = float(line.route.elevation.max() - line.route.elevation.min())
    for station in line.stations:
        heads = [pump.type.curve.peak_head * pump.head_factor * max(pump.speed, 1.0) ** 2 for pump in station.pumps]
        head += sum(heads) if station.arrangement == "series" else max(heads)
    return max(ends) + weight * head
