"""Where a tag's value lies in a JSON document: at a plain path, or wherever a JSONPath filter (RFC 9535) finds it."""

import re
from typing import Any, NamedTuple

from connectors.errors import InputError
from connectors.paths import Steps, find, parse_path

_BY_ID = re.compile(
    r"""(?P<list>[^?]*)\[\?\s*(?P<open>\()?\s*@\.(?P<key>[A-Za-z_]\w*)\s*==\s*
    (?:"(?P<double>[^"\\]*)"|'(?P<single>[^'\\]*)'|(?P<number>-?\d{1,15}))\s*(?(open)\))\s*\](?P<rest>[^?]*)""",
    re.VERBOSE,
)
_NAMING_KEYS = ("name", "tag", "tagname", "tag_name", "tagid", "key", "metric", "resourcename", "id")
_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)

Match = tuple[Steps, object]  # where, and what


class ById(NamedTuple):
    """The usual filter: `rest` of each row at `rows` whose `key` is `id`."""

    rows: Steps
    key: str
    id: str | int
    rest: Steps


class Document:
    """One message. Its rows are indexed once, where the library would go through all of them for each tag."""

    def __init__(self, root: object) -> None:
        self.root = root
        self._indexes: dict[tuple[Steps, str], dict[object, list[Match]]] = {}

    def rows(self, wanted: ById) -> list[Match]:
        if (index := self._indexes.get(wanted[:2])) is None:
            index, rows = {}, find(self.root, wanted.rows)
            for place, row in rows.items() if isinstance(rows, dict) else enumerate(rows) if type(rows) is list else ():
                if isinstance(row, dict) and type(row.get(wanted.key)) in (str, int, float):
                    index.setdefault(row[wanted.key], []).append(((*wanted.rows, place), row))
            self._indexes[wanted[:2]] = index
        return index.get(wanted.id, [])


class Selector:
    """`steps` is None for a filter. Raises InputError for text that is neither."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.steps: Steps | None = None
        self.by_id: ById | None = None
        self._query: Any = None
        self._names: dict[int, str] = {}
        self._shuffled: str | None = None
        try:
            self.steps = parse_path(text) if text else ()
        except InputError:
            if not re.search(r"\[\s*\?", text):
                raise
            self._query, self.by_id = _compile(text), _by_id(text)

    def matches(self, document: Document) -> list[Match]:
        """Raises ValueError where the document cannot be searched, or a place in a list cannot be trusted."""
        found: list[Match] = []
        try:
            if self.steps is not None:
                self._check_places(document.root, self.steps)
                return [(self.steps, find(document.root, self.steps))]
            if self.by_id is None:
                return self._search(document.root)
            rows = document.rows(self.by_id)
        except LookupError:
            return []
        for place, row in rows:
            try:
                found.append(((*place, *self.by_id.rest), find(row, self.by_id.rest)))
            except LookupError:
                continue
        return found

    def _search(self, root: object) -> list[Match]:
        from jsonpath_rfc9535 import JSONPathError

        try:
            return [(node.location, node.value) for node in self._query.finditer(root)]
        except (JSONPathError, RecursionError):
            raise ValueError("the payload is nested too deeply to be searched") from None

    def _check_places(self, root: object, steps: Steps) -> None:
        """Rows that name themselves may come in any order. Once a place has held two, neither is believed."""
        for depth, step in enumerate(steps):
            root = find(root, (step,))
            if isinstance(step, int) and isinstance(root, dict) and (named := _name_of(root)):
                key, name = named
                if (first := self._names.setdefault(depth, name)) != name and not self._shuffled:
                    self._shuffled = (
                        f'the list changes its order: [{step}] was "{first[:40]}", and then "{name[:40]}". '
                        f'Pick the row by name, with [?(@.{key}=="{first[:40]}")] in place of [{step}]'
                    )
        if self._shuffled:
            raise ValueError(self._shuffled)


def beside(place: Steps, candidates: list[Match]) -> list[object]:
    """Of several times or flags, those that lie nearest to the value at `place`: in its own row, if there is one."""
    for length in range(len(place), -1, -1):
        if near := [value for where, value in candidates if where[:length] == place[:length]]:
            return near
    return []


def _name_of(row: dict[str, object]) -> tuple[str, str] | None:
    keys = {key.lower(): key for key in row}
    for key in (keys[each] for each in _NAMING_KEYS if each in keys):
        if isinstance(name := row[key], str) and not _UUID.fullmatch(name):  # which names a message, not a tag
            return key, name
    return None


def _compile(text: str) -> Any:
    import jsonpath_rfc9535

    try:
        return jsonpath_rfc9535.compile(text if text[0] == "$" else f"${text}" if text[0] in ".[" else f"$.{text}")
    except (jsonpath_rfc9535.JSONPathError, RecursionError) as error:
        raise InputError(f"""this is not JSONPath ({error}). Write it like 'values[?(@.id=="PT1")].v'.""") from None


def _by_id(text: str) -> ById | None:
    if not (found := _BY_ID.fullmatch(text)) or "*" in found["list"] + found["rest"]:
        return None
    try:
        rows, rest = (parse_path(part) if part not in ("", "$") else () for part in found.group("list", "rest"))
    except InputError:
        return None
    name = found["single"] if found["double"] is None else found["double"]
    return ById(rows, found["key"], int(found["number"]) if name is None else name, rest)
