"""Puts all the checks' symptoms into words at once, so that each can be told in the light of the others."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from string import Formatter
from typing import Any

from models.signals import Dimension
from twin.findings import LOST_LIQUID, Diagnosis, Finding, Kind, Status, Symptom
from twin.messages.phrases import DURING_A_LOSS, GUESSES, LOSSES, PHRASES
from twin.site.display import Display


class _Writer(Formatter):
    def __init__(self, display: Display, dimension: Any) -> None:
        self._display, self._dimension = display, dimension

    def format_field(self, value: Any, form: str) -> str:
        match form:
            case "":
                return str(value)
            case "pump" | "unit":  # a unit is a pump, or a station of which the pump is not known
                return str(value.replace(".", " ")) if form == "pump" or "." in value else f"A pump at {value}"
            case "or" | "and":
                return f" {form} ".join(value)
            case "guesses":
                return ", or ".join(GUESSES[each.cause].format(each.subject) for each in value)
        return self._display.format(value, self._dimension if form == "own" else Dimension(form))


def describe(
    symptoms: Sequence[Symptom], standing: Collection[tuple[Kind, str]], display: Display
) -> tuple[list[Finding], tuple[Diagnosis, ...]]:
    """`standing` are the conditions that were violated before these symptoms."""
    findings, diagnoses, loss = [], [], _gravest_loss(symptoms, standing)
    for symptom in symptoms:
        kind, subject, status, topics, at, value, limit, signals, _, diagnosis = symptom
        words = sentences(symptom, display) if topics else ("", "", "", "")
        if diagnosis is not None:
            diagnoses.append(replace(diagnosis, evidence=tuple(filter(None, words[1:3]))))
        if loss is not None and kind in DURING_A_LOSS and status is Status.VIOLATED:
            words = (words[0], words[1], LOSSES[loss[0]].format(loss[1]), DURING_A_LOSS[kind])
        if kind is not None:
            cause = _upset(symptom, symptoms, standing) if kind is Kind.PROFILE_DEVIATION and topics else None
            findings.append(Finding(kind, subject, status, *words, at, value, limit, signals, cause))
    return findings, tuple(diagnoses)


def _gravest_loss(symptoms: Sequence[Symptom], standing: Collection[tuple[Kind, str]]) -> tuple[Kind, str] | None:
    said = {(each.kind, each.subject): each.status for each in symptoms if each.kind in LOST_LIQUID}
    losses = [
        (kind, subject)
        for kind, subject in standing
        if kind in LOST_LIQUID and said.get((kind, subject)) is not Status.OK
    ]
    losses += [(kind, subject) for (kind, subject), status in said.items() if kind and status is Status.VIOLATED]
    return min(losses, key=lambda each: (LOST_LIQUID.index(each[0]), each[1]), default=None)


def sentences(symptom: Symptom, display: Display) -> tuple[str, str, str, str]:
    """The headline, detail, cause and action: each gathers what the symptom's topics have for it."""
    writer, fields = _Writer(display, symptom.facts.get("dimension")), {**symptom._asdict(), **symptom.facts}
    parts = zip(*((PHRASES[topic] + "|||").split("|")[:4] for topic in symptom.topics), strict=True)
    headline, detail, cause, action = (writer.vformat(" ".join(filter(None, each)), (), fields) for each in parts)
    return headline, detail, cause, action


def _upset(
    symptom: Symptom, symptoms: Sequence[Symptom], standing: Collection[tuple[Kind, str]]
) -> tuple[Kind, str] | None:
    """A rupture, a leak or a restriction moves every gauge, so the deviations that follow are grouped under it."""
    upsets = sorted((Kind.RUPTURE, s.subject) for s in symptoms if s.kind is Kind.RUPTURE and s.status is not Status.OK)
    if symptom.diagnosis is None:
        deviations = (
            (Kind.PROFILE_DEVIATION, s.subject)
            for s in symptoms
            if s.kind is symptom.kind and s.topics and not s.diagnosis
        )
        upsets += sorted(each for each in standing if each[0] is Kind.LEAK) + [
            each for each in deviations if each in standing
        ]
    return upsets[0] if upsets and upsets[0] != symptom[:2] else None
