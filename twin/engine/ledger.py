"""The status of every condition, so that only changes are passed on."""

from collections.abc import Callable, Iterable

from twin.findings import Finding, Kind, Status


class Ledger:
    def __init__(self) -> None:
        self._latest: dict[tuple[Kind, str], Finding] = {}
        self._standing: dict[Kind, set[str]] = {kind: set() for kind in Kind}
        self._places: dict[tuple[Kind, str], float | None] = {}
        self._news: list[Finding] = []

    def resume(self, kind: Kind, subject: str) -> None:
        """A condition that stood before this engine began, and is therefore its to clear."""
        self._standing[kind].add(subject)

    def standing(self, kind: Kind) -> set[str]:
        """The subjects that were violated when they were last known."""
        return self._standing[kind]

    def place(self, kind: Kind, subject: str) -> float | None:
        """Where the condition was last violated."""
        return self._places.get((kind, subject))

    def post(self, finding: Finding) -> None:
        kind, subject, status = finding[:3]
        if self._latest.get((kind, subject)) == finding:
            return
        self._latest[kind, subject] = finding
        self._news.append(finding)
        if status is Status.VIOLATED:
            self._standing[kind].add(subject)
            self._places[kind, subject] = finding.at
        elif status is not Status.UNKNOWN:
            self._standing[kind].discard(subject)

    def say(self, kind: Kind, subject: str, status: Status) -> None:
        latest = self._latest.get((kind, subject))
        if latest is None or latest.status is not status:
            self.post(Finding(kind, subject, status))

    def settle(self, kind: Kind, violations: Iterable[Finding], unknown: Callable[[str], bool]) -> None:
        """`violations` are all of this kind; any other that stood has passed, unless it is `unknown`."""
        found = {finding.subject: finding for finding in violations if finding.kind is kind}
        for subject in sorted(self._standing[kind] - found.keys()):
            self.say(kind, subject, Status.UNKNOWN if unknown(subject) else Status.OK)
        for finding in found.values():
            self.post(finding)

    def take(self) -> list[Finding]:
        news, self._news = self._news, []
        return news
