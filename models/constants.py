"""Physical constants, and the array type that the models share."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]

GRAVITY = 9.80665  # m/s2
STANDARD_ATMOSPHERE = 101_325.0  # Pa
WATER_DENSITY = 999.016  # kg/m3 at 60 F, which specific gravity and API gravity refer to
FOOT = 0.3048  # m
INCH = FOOT / 12
MILE = 5280 * FOOT
GALLON_PER_MINUTE = 3.785411784e-3 / 60  # m3/s
HORSEPOWER = 745.69987158  # W
RPM = np.pi / 30  # rad/s
PSI = 6894.757293168  # Pa
