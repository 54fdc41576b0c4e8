"""What a quality code, or a flag beside a value, says of that value."""

from collections.abc import Collection

from connectors.tags import Code, as_code

_LOCAL_OVERRIDE = 216
_LIMIT_BITS = 0b11
_GOOD = (1, "good", "ok", "valid")


def classic_doubt(quality: int, told: str) -> str | None:
    """The doubt in an OPC Classic quality: 192 to 255 is good unless forced or limited, and 64 to 127 uncertain.

    Raises ValueError for a bad one. `told` begins the reason.
    """
    if 64 <= quality <= 127:
        return told
    if not 192 <= quality <= 255:
        raise ValueError(told)
    if quality & ~_LIMIT_BITS == _LOCAL_OVERRIDE:
        return f"{told}: it is forced"
    return f"{told}: it is at a limit" if quality & _LIMIT_BITS else None


def flag_doubt(flag: object, good: Collection[Code], name: str = "its quality flag") -> str | None:
    """The same for a flag. `good` lists the values that mean good, in place of the usual ones."""
    code = as_code(flag)
    if code in (good or _GOOD):
        return None
    shown = str(flag).lower() if isinstance(flag, bool) else "no number or text" if code is None else str(code)[:40]
    told = f"{name} is {shown}"
    if not good and isinstance(code, int):
        return classic_doubt(code, told)
    if not good and isinstance(code, str) and code.startswith(("uncertain", "good")):  # such as GoodLocalOverride
        return told
    raise ValueError(told)
