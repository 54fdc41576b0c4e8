"""Pydantic's errors, reworded for the person who wrote the file."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from twin.site.section import Fault, Place, Stray
from twin.site.suggestions import nearest, suggestion

_EXPECTED = {
    "string": "text in quotes",
    "int": "a whole number",
    "float": "a plain number",
    "finite": "a finite number",
    "bool": "true or false",
    "list": "a list, in [ ] or as [[tables]]",
    "tuple": "a list, in [ ] or as [[tables]]",
    "frozen": "a list, in [ ]",
    "dict": "a table, in { } or under a [heading]",
    "model": "a table, in { } or under a [heading]",
}


def faults_of(error: ValidationError, data: object) -> list[Fault]:
    """One fault for each place in `data`. A misspelt key is not reported again as missing."""
    details = error.errors(include_url=False)
    meant = {
        (*each["loc"][:-1], nearest(str(each["loc"][-1]), each["input"].known))
        for each in details
        if isinstance(each["input"], Stray)
    }
    faults: dict[Place, str] = {}
    for each in details:
        if not (each["type"] == "missing" and each["loc"] in meant) and not _follows_from_others(each, details):
            place = _place(each, data)
            if each["type"].startswith("union_tag"):
                place = (*place, each["ctx"]["discriminator"].strip("'"))
            faults.setdefault(place, _message(each))
    return [Fault(*each) for each in faults.items()]


def _follows_from_others(detail: ErrorDetails, details: list[ErrorDetails]) -> bool:
    """A list is also called too short when its entries are wrong."""
    depth = len(detail["loc"])
    return detail["type"] == "too_short" and any(
        len(each["loc"]) > depth and each["loc"][:depth] == detail["loc"] for each in details
    )


def _place(detail: ErrorDetails, data: Any) -> Place:
    """The error's path without the steps that only name a member of a union."""
    path, place = detail["loc"], []
    for depth, step in enumerate(path):
        if isinstance(step, int):
            data = data[step] if isinstance(data, list) and step < len(data) and isinstance(data[step], dict) else None
        elif isinstance(data, dict) and step in data:
            data = data[step]
        elif not (step.isidentifier() and (data is None or (detail["type"] == "missing" and depth == len(path) - 1))):
            continue
        place.append(step)
    return tuple(place)


def _message(detail: ErrorDetails) -> str:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind in ("missing", "union_tag_not_found"):
        return "this is missing. Add it."
    if isinstance(value, Stray):
        return f"there is no such key here. {suggestion(str(detail['loc'][-1]), value.known)}"
    if kind in ("literal_error", "enum", "union_tag_invalid"):
        choices = str(context.get("expected") or context["expected_tags"]).replace(" or ", ", ").replace("'", "")
        word = str(context.get("tag", value))
        return f'"{word}" is not one of the choices. {suggestion(word, choices.split(", "))}'
    if kind == "too_short":
        return f"this needs at least {context['min_length']} {'entry' if context['min_length'] == 1 else 'entries'}."
    if (expected := _EXPECTED.get(kind.partition("_")[0])) and not kind.startswith(("string_too", "string_pattern")):
        return f"this should be {expected}."
    return detail["msg"].replace("Input", "this").replace("String", "this") + "."
