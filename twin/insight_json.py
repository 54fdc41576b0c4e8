"""What the twin has learnt and diagnosed, as the API and the commands give it."""

from typing import Any

from twin.engine.views import Insight
from twin.findings import Diagnosis
from twin.json_text import iso_time, plain


def diagnosis_json(diagnosis: Diagnosis) -> dict[str, Any]:
    return {**plain(diagnosis), "since": iso_time(diagnosis.since)}


def insight_json(insight: Insight) -> dict[str, Any]:
    return {**plain(insight), "diagnoses": [diagnosis_json(each) for each in insight.diagnoses]}
