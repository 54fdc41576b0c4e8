"""Which columns of a recording hold its times, tags, values, units and qualities."""

from dataclasses import dataclass, field

from connectors.errors import InputError
from connectors.recording.columns import Column, option_text
from connectors.recording.hints import Role
from connectors.recording.surroundings import Surroundings
from connectors.recording.time_columns import TimeColumns
from connectors.tables import Heading


@dataclass
class ValueColumn:
    at: int
    name: str  # in a long table, what follows the tag in the name
    unit: str
    qualities: list[int] = field(default_factory=list)
    unit_at: int | None = None
    spares: list[int] = field(default_factory=list)  # where the value stands when it is of another data type
    is_named_by_file: bool = False


@dataclass
class Block:
    """A time and the values that go with it."""

    when: TimeColumns
    values: list[ValueColumn] = field(default_factory=list)


@dataclass
class Layout:
    """With `tags` the table is long, and has one block. Otherwise each value column is a tag."""

    columns: list[Column]
    surroundings: Surroundings
    first_row: int  # of data
    missing: list[tuple[str, str]]  # the options that name no column here
    blocks: list[Block] = field(default_factory=list)
    tags: list[int] = field(default_factory=list)
    unread: list[Column] = field(default_factory=list)  # those that are no tag of their own either
    suspects: list[Column] = field(default_factory=list)  # those that may yet turn out to bear on the values
    labels: dict[int, str] = field(default_factory=dict)  # in a wide table, the columns that seem to hold names

    @property
    def headings(self) -> list[Heading]:
        return [each.heading for each in self.columns]

    @property
    def values(self) -> list[ValueColumn]:
        return [value for block in self.blocks for value in block.values]

    def having(self, *roles: Role | None) -> list[Column]:
        """The columns of these roles, but for empty ones without a heading. None is no role as yet."""
        return [each for each in self.columns if each.role in roles and (each.heading.text or each.cells)]

    def which(self, role: Role, columns: list[Column]) -> InputError:
        options = " or ".join(f'--{role}-column "{option_text(each, self.columns)}"' for each in columns[:6])
        return InputError(f"several columns may hold the {role}. Choose with {options}.")
