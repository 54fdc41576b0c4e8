"""What a line's ends take from its survey: the length, and the tanks' levels over a datum."""

import numpy as np
from pydantic import ValidationInfo

from connectors.errors import InputError
from models.signals import Dimension
from twin.site.fields import Derived
from twin.site.unit_names import LEVELS, spelling
from twin.site.units import parse_quantity, split_quantity


def length_from_survey(pipes: object, info: ValidationInfo) -> object:
    """A last pipe without `to` ends where the survey does."""
    if not (isinstance(pipes, list) and pipes and isinstance(pipes[-1], dict)) or "to" in pipes[-1]:
        return pipes
    if "profile" not in info.data:  # it is faulty, and has been reported
        return [*pipes[:-1], pipes[-1] | {"to": Derived(1e7)}]
    survey = info.data["profile"]
    return pipes if survey is None else [*pipes[:-1], pipes[-1] | {"to": Derived(survey.distance[-1])}]


def levels_from_datum(end: object, info: ValidationInfo) -> object:
    """A tank's floor and level in a unit such as mAOD are brought to heights over the pipe and over the floor."""
    survey, pipes = info.data.get("profile"), info.data.get("pipes")
    if not (isinstance(end, dict) and isinstance(tank := end.get("tank"), dict) and survey and pipes):
        return end
    at = 0.0 if info.field_name == "inlet" else pipes[-1].to
    under, tank = float(np.interp(at, survey.distance, survey.elevation)), dict(tank)
    for key in ("elevation", "level"):
        text = str(tank.get(key, "0 m"))
        try:
            height = parse_quantity(text, Dimension.HEAD)
        except InputError:  # reported at its key
            return end
        if spelling(split_quantity(text, Dimension.HEAD)[1]) in LEVELS:
            height -= under
            if key == "level" and height < 0:
                raise InputError(
                    f'the tank\'s level, "{text}", is {-height:.4g} m under its floor. Give its elevation.'
                )
            tank[key] = Derived(height)
        under += height
    return end | {"tank": tank}
