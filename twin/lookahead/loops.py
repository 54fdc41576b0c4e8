"""Whether real starts and trips show the control loops to act as the site file describes them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.line import Line

LASTING = 60.0  # s for which an error must stand; a front that is a little early or late gives a shorter one
LEAST_ERROR = 1e5  # Pa. On the measured dn700 start, where there were no loops, the model is 0.7 bar RMS out
SHARE_OF_SWING = 0.15
CONVINCING = 300.0  # s of agreement that end a doubt

Series = Mapping[str, Sequence[float | None]]


def loop_errors(line: Line, time: Sequence[float], predicted: Series, measured: Series) -> dict[str, float]:
    """By station or controlled valve, how far its gauges stayed from the prediction; zero if they bore it out.

    Stations with no `control` count too, since they may really have one. One that tells nothing yet is left out.
    """
    found: dict[str, float] = {}
    places = {*(each.name for each in line.stations), *(each.name for each in line.valves if each.control)}
    width = max(round(LASTING / (time[1] - time[0])), 3) if len(time) > 1 else 3
    for name in (each for each in measured if each.rpartition(".")[0] in places):
        element, wanted = name.rpartition(".")[0], np.array(predicted[name], float)
        errors = np.abs(wanted - np.array(measured[name], float))
        if (seen := np.isfinite(errors)).sum() < width:
            continue
        swing = float(np.ptp(wanted[seen]))
        lasting = float(np.median(sliding_window_view(errors[seen], width), axis=1).max())
        if lasting > max(LEAST_ERROR, SHARE_OF_SWING * swing):
            found[element] = max(lasting, found.get(element, 0.0))
        elif swing > LEAST_ERROR and seen.sum() * (time[1] - time[0]) >= CONVINCING:
            found.setdefault(element, 0.0)
    return found
