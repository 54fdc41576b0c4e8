"""Who is asking, and what they may do."""

from enum import StrEnum
from typing import NamedTuple


class Role(StrEnum):
    """Each may do all that the one before it may."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"

    def includes(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)


class Caller(NamedTuple):
    name: str
    role: Role


# No account can have an empty name, so nobody can pass for this one, nor this one for anybody.
ANONYMOUS = Caller("", Role.VIEWER)
