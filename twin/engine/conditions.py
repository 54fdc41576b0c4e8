"""The status of every condition, so that only changes are passed on."""

from collections.abc import Iterable, Mapping

from twin.findings import Finding, Kind, Status

# The conditions that were violated when they were last known, by kind and subject, each with its place if that is known
Standing = Mapping[tuple[Kind, str], float | None]


class Conditions:
    def __init__(self) -> None:
        self._latest: dict[tuple[Kind, str], Finding] = {}
        self.standing: Standing = {}

    def resume(self, conditions: Iterable[tuple[Kind, str]]) -> None:
        """They stood before this engine began, and are therefore its to clear."""
        self.standing = {**dict.fromkeys(conditions), **self.standing}

    def changes(self, findings: Iterable[Finding]) -> list[Finding]:
        """Of several findings for one condition, the last counts."""
        news, standing = [], dict(self.standing)
        for condition, finding in {(each.kind, each.subject): each for each in findings}.items():
            latest = self._latest.get(condition)
            if latest is None or (latest != finding if finding.headline else latest.status is not finding.status):
                self._latest[condition] = finding
                news.append(finding)
                if finding.status is Status.VIOLATED:
                    standing[condition] = finding.at
                elif finding.status is not Status.UNKNOWN:
                    standing.pop(condition, None)
        self.standing = standing
        return news
