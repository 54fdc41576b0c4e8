"""A prediction, as the API and the commands give it."""

from models.line import Line
from models.transient import Prediction
from twin.events import event_text
from twin.messages.predictions import prediction_notes, verdict_sentence
from twin.site.display import Display


def prediction_json(line: Line, prediction: Prediction, display: Display) -> dict[str, object]:
    """`display` words the sentences; all numbers are SI."""
    found, route, grid = prediction.assessment, prediction.route, prediction.grid
    return {
        "time": prediction.time,
        "signals": prediction.signals,
        "verdict": found.verdict,
        "violations": found.violations,
        "warnings": found.warnings,
        "deciding": found.deciding,
        "summary": verdict_sentence(found, display),
        "events": [event_text(event, display) for event in prediction.events],
        "arrivals": prediction.arrivals,
        "envelope": {
            "distance": route.distance,
            "initial": prediction.initial,
            "highest": prediction.highest,
            "lowest": prediction.lowest,
            "maop": route.maop,
            "minimum": route.minimum,
        },
        "npsh": {
            pump: {"margin": low.margin, "available": low.available, "needed": low.needed, "time": low.time}
            for pump, low in prediction.npsh.items()
        },
        "settling_time": prediction.settling_time,
        "estimates": prediction.estimates,
        "grid": {"step": grid.step, "nodes": len(grid.distance), "wave_speed_bend": grid.bend},
        "notes": list(prediction_notes(line, prediction, display)),
    }
