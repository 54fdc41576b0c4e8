"""Motor sizes."""

import math

from models.constants import HORSEPOWER

MOTOR_MARGIN = 1.15  # of shaft power

_KILOWATTS = (
    *(0.37, 0.55, 0.75, 1.1, 1.5, 2.2, 3, 4, 5.5, 7.5, 11, 15, 18.5, 22, 30, 37, 45, 55, 75, 90, 110, 132, 160, 200),
    *(250, 315, 355, 400, 450, 500, 560, 630, 710, 800, 900, 1000, 1120, 1250, 1400, 1600, 1800, 2000, 2240, 2500),
    *(2800, 3150, 3550, 4000, 4500, 5000, 5600, 6300, 7100, 8000),
)
_HORSEPOWERS = (
    *(0.5, 0.75, 1, 1.5, 2, 3, 5, 7.5, 10, 15, 20, 25, 30, 40, 50, 60, 75, 100, 125, 150, 200, 250, 300, 350, 400),
    *(450, 500, 600, 700, 800, 900, 1000, 1250, 1500, 1750, 2000, 2250, 2500, 3000, 3500, 4000, 4500, 5000, 5500),
)


def standard_motor(shaft_power: float, nema: bool = False) -> float:
    """The least standard motor, in W, of at least 1.15 x the shaft power: an IEC size in kW, or a NEMA size in hp.

    >>> standard_motor(21_900.0)
    30000.0
    """
    unit, sizes = (HORSEPOWER, _HORSEPOWERS) if nema else (1000.0, _KILOWATTS)
    needed = MOTOR_MARGIN * shaft_power / unit
    return unit * next((size for size in sizes if size >= needed), math.ceil(needed / 1000) * 1000)
