"""What can happen to the simulated process, beside the pump and valve commands of `models.transient`.

Each event sets a value, reached evenly in `over` seconds. The same event with the old value undoes it.
"""

from dataclasses import dataclass
from typing import Literal

from models.fluid import Fluid


@dataclass(frozen=True)
class Leak:
    """A hole that passes `flow` at the pressure of the moment when it opens."""

    at: float
    flow: float
    over: float = 0.0


@dataclass(frozen=True)
class Restriction:
    """A partly shut valve or a stuck pig that takes `drop` Pa at the flow of the moment when it forms."""

    at: float
    drop: float
    over: float = 0.0


@dataclass(frozen=True)
class EndPressure:
    """The pressure held at an end of the line changes, as when a booster fails."""

    end: Literal["inlet", "outlet"]
    pressure: float
    over: float = 0.0


@dataclass(frozen=True)
class TankLevel:
    end: Literal["inlet", "outlet"]
    level: float
    over: float = 0.0


@dataclass(frozen=True)
class Wear:
    """A pump loses the share `loss` of its head."""

    pump: str
    loss: float
    over: float = 0.0


@dataclass(frozen=True)
class Wax:
    """Friction between two distances grows by the share `gain`."""

    start: float
    end: float
    gain: float
    over: float = 0.0


@dataclass(frozen=True)
class Batch:
    """Another liquid starts to enter the line. `inlet.batch` reads `number`.

    On a line that carries heat it enters at `temperature`, or else as warm as the last.
    """

    fluid: Fluid
    number: int = 0
    temperature: float | None = None


ProcessEvent = Leak | Restriction | EndPressure | TankLevel | Wear | Wax | Batch
