"""Events as people write them: `ACTION NAME [to VALUE] [after TIME] [over TIME]`."""

import re

from connectors.errors import InputError
from models.errors import ModelError
from models.line import Line
from models.signals import SET_POINTS, Dimension
from models.transient.commands import check_event
from models.transient.events import Action, Event
from twin.site.display import Display
from twin.site.suggestions import suggestion
from twin.site.units import parse_quantity, signal_conversion, split_quantity

GRAMMAR = 'ACTION NAME [to VALUE] [after TIME] [over TIME], as in "trip OPS3.P1 after 60s"'
_CLAUSE = re.compile(r"(?:^| )(to|after|over)(?= |$)", re.IGNORECASE)


def parse_event(text: str, line: Line) -> Event:
    """Raises InputError unless `line` can take the event."""
    try:
        event = _parse(text.split(), line)
    except (InputError, ModelError) as error:
        raise InputError(f'event "{text.strip()[:100]}": {error}') from None
    try:
        check_event(line, event)
    except ModelError as error:
        raise InputError(f"event {error}") from None
    return event


def event_text(event: Event, display: Display | None = None) -> str:
    """The event as `parse_event` reads it."""
    words = [event.action, event.name]
    if event.value is not None:
        dimension = _dimension(event.action, event.name)
        shown = (display or Display()).format(event.value, dimension)
        words += ["to", f"{event.value * 100:g} %" if dimension is Dimension.FRACTION else shown]
    if event.after:
        words += ["after", f"{event.after:g} s"]
    if event.over is not None:
        words += ["over", f"{event.over:g} s"]
    return " ".join(words)


def _parse(words: list[str], line: Line) -> Event:
    if len(words) < 2:
        raise InputError(f"write it as {GRAMMAR}.")
    if words[0].lower() not in tuple(Action):
        raise InputError(f'"{words[0][:40]}" is not an action. {suggestion(words[0], Action)}')
    action, name = Action(words[0].lower()), words[1]
    bare, *parts = _CLAUSE.split(" ".join(words[2:]))
    if bare and (action not in (Action.SPEED, Action.FLOW, Action.SET) or not re.match(r"[-+.\d]", bare)):
        raise InputError(f'"{bare[:40]}" needs a word before it. Write it as {GRAMMAR}.')
    clauses = {"to": bare} if bare else {}
    for word, text in zip(map(str.lower, parts[::2]), parts[1::2], strict=True):
        if word in clauses or not text:
            raise InputError(f'"{word}" must come once, with its value. Write it as {GRAMMAR}.')
        clauses[word] = text
    times = {word: parse_quantity(clauses[word], Dimension.DURATION) for word in ("after", "over") if word in clauses}
    value = _value(clauses["to"], action, name, line) if "to" in clauses else None
    return Event(action, name, times.get("after", 0.0), times.get("over"), value)


def _value(text: str, action: Action, name: str, line: Line) -> float:
    if name in line.pumps:
        number, unit = split_quantity(text, Dimension.SPEED)
        return signal_conversion(line, f"{name}.speed", unit)(number)
    if action is Action.SET and name not in line.set_points:
        return 0.0  # the name is the fault to report
    return parse_quantity(text, _dimension(action, name), atmosphere=line.atmosphere)


def _dimension(action: Action, name: str) -> Dimension:
    if action is Action.SET:
        return SET_POINTS[name.rpartition(".")[2]]
    return Dimension.FLOW if action is Action.FLOW else Dimension.FRACTION
