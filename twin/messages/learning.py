"""What the twin says of its own learning."""

from models.detection.faults import Detection
from models.detection.signatures import Cause
from models.estimation.pace import Pace

WAITING = "Waiting for the first readings."
NOTES = {
    "friction": "It needs some minutes of flow, and a loss that stands well clear of the gauges' offsets.",
    "friction without gauges": "It needs pressure gauges at two places in this section.",
    "friction without meters": "Without a flow meter it cannot be told from the flow.",
    "wave_speed": "It needs a pump start or stop whose wave passes two gauges, some samples apart.",
    "pump_head": "It needs this pump to run for some minutes between two gauges.",
    "head lost": "As it was before its station lost head.",
    "loading": "It needs a start of this pump alone, with suction and discharge gauges, "
    "and five quiet minutes after it.",
    "heat_transfer": "It needs a thermometer down the line, and liquid that enters warmer or colder than the ground.",
    "sensor_offset": "Too few gauges check this one.",
    "meter_offset": "It needs another meter to compare with, and some minutes of flow.",
}


def learning_status(learn: bool, blind: bool, detection: Detection, trained: float, set_aside: bool, pace: Pace) -> str:
    if not learn:
        return "Learning is switched off."
    if blind:
        return "Learning is paused: no gauge can be read."
    if detection.pauses_learning:
        return f"Learning is paused while a {'leak' if detection.of(Cause.LEAK) else 'fault'} is suspected."
    span = f"{trained / 60:.0f} minutes" if trained < 7200 else f"{trained / 3600:.0f} hours"
    anew = " It began anew because the design data has changed." if set_aside else ""
    slow = f" Samples are {pace.scan / 60:.0f} min apart, so the twin works from steady states and judges no wave."
    slow *= pace.steady
    return f"Learning from {span} of sound running so far.{anew}{slow}"
