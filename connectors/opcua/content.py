"""From a node's value and status to one tag's number, and any doubt about it."""

from functools import cache, lru_cache

from asyncua.ua.status_codes import StatusCodes

from connectors.channel import Provisional
from connectors.flags import flag_doubt
from connectors.opcua.session import status_name
from connectors.opcua.structures import Structures
from connectors.opcua.values import Encoded
from connectors.paths import Steps, find, parse_path
from connectors.tags import Tag

_BAD, _UNCERTAIN, _NAME = 0x8000_0000, 0x4000_0000, 0xFFFF_0000
_LIMITS = {0x100: "is at its low limit", 0x200: "is at its high limit", 0x300: "cannot move"}
_NOT_MEASURED = (
    StatusCodes.GoodLocalOverride,
    StatusCodes.GoodClamped,
    StatusCodes.GoodSubNormal,
    StatusCodes.GoodNoData,
    StatusCodes.GoodFaultStateActive,
    StatusCodes.GoodEdited,
    StatusCodes.GoodEdited_DependentValueChanged,
    StatusCodes.GoodEdited_DominantValueChanged,
    StatusCodes.GoodEdited_DominantValueChanged_DependentValueChanged,
)
_NOT_YET = (StatusCodes.BadWaitingForInitialData, StatusCodes.UncertainInitialValue, StatusCodes.GoodNoData)

_steps = cache(parse_path)


@lru_cache(maxsize=256)
def _meaning(code: int) -> str | None:
    said = f"the server says {status_name(code)}"
    if code & (_BAD | _UNCERTAIN) or code & _NAME in _NOT_MEASURED:
        return Provisional(said) if code & _NAME in _NOT_YET else said
    return f"the server says that it {limit}" if (limit := _LIMITS.get(code & 0x300)) else None


def number_of(tag: Tag, value: object, code: int, structures: Structures) -> tuple[float | str, str | None]:
    """Raises ValueError with the reason why the value is bad."""
    doubt = _meaning(code)
    if code & _BAD:
        raise ValueError(doubt)
    whole = _follow(value, tag.index, structures, f"element {', '.join(map(str, tag.index))}")
    if tag.quality_path:
        flag = _follow(whole, _steps(tag.quality_path), structures, f'"{tag.quality_path}"')
        doubt = flag_doubt(flag, tag.good) or doubt
    raw = _follow(whole, _steps(tag.path), structures, f'"{tag.path}"') if tag.path else whole
    if isinstance(raw, int | float) or (isinstance(raw, str) and tag.scaling.states):
        return raw, doubt
    if raw is None:
        raise ValueError(Provisional("the value is empty, not a number"))
    if isinstance(raw, list):
        raise ValueError("the value is an array, not a number. Give the tag an index")
    if isinstance(raw, Encoded | dict):
        raise ValueError("the value is a structure, not a number. Give the tag the path of a member")
    raise ValueError(f"the value is a {type(raw).__name__}, not a number")


def _follow(value: object, steps: Steps, structures: Structures, wanted: str) -> object:
    for step in steps:
        value = structures.members(value) if isinstance(value, Encoded) else value
        value = list(value) if isinstance(value, bytes) else value  # servers give an array of bytes as a byte string
        try:
            value = find(value, (step,))
        except LookupError:
            has = f": it has {len(value)} elements, counted from 0" if isinstance(value, list) else ""
            has = f": its members are {', '.join(list(value)[:12])[:200]}" if isinstance(value, dict) else has
            raise ValueError(f"the value has no {wanted}{has}") from None
    return value
