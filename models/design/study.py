"""A whole cost study: the options, the choice, how it moves with the price of electricity, and variable speed."""

from collections.abc import Sequence
from dataclasses import dataclass

from models.design.drives import Drives, Payback, payback
from models.design.economics import Costs, Duty, Option, choose, options
from models.design.equipping import equipped
from models.design.layout import shut_in_violations
from models.limits import Violation

PRICE_FACTORS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)


@dataclass(frozen=True)
class Study:
    duty: Duty
    costs: Costs
    drives: Drives
    options: list[Option]
    cheapest: Option
    chosen: Option
    sensitivity: dict[float, Option]  # the choice at each multiple of the electricity price
    payback: Payback
    violations: list[Violation]  # of the chosen line when it is shut in


def study(duty: Duty, costs: Costs, drives: Drives, sizes: Sequence[float], most_stations: int) -> Study:
    found = options(duty, costs, sizes, most_stations)
    chosen = choose(found, costs.near_tie)
    sensitivity = {factor: choose(found, costs.near_tie, factor) for factor in PRICE_FACTORS}
    sized = duty.sized(chosen.outer_diameter)
    variable_speed, violations = (
        payback(sized, costs, drives),
        shut_in_violations(equipped(sized.line, sized.places())[0]),
    )
    return Study(
        duty, costs, drives, found, min(found, key=Option.total), chosen, sensitivity, variable_speed, violations
    )
