"""Alarms that only the other node of a pair has raised. This one shows them too, since either may be right."""

from collections.abc import Mapping
from typing import Any

from twin.alarms import AlarmEvent, Annunciator, alarm_id
from twin.alarms.annunciator import UNCHECKED_AFTER
from twin.findings import Finding, Kind, Status
from twin.storage.lease import Node

BORROWED_AFTER = 2.0  # s for which the peer must go on reporting an alarm that is not raised here
MOST_REPORTED = 200
PAIR, SECOND_DAEMON = "pair", "second daemon"

_WORDS = ("headline", "detail", "cause", "action", "at", "value", "limit")
_SLOW_TO_FIND = (Kind.LEAK, Kind.RUPTURE)  # a node that started late may lack the evidence for good


def report(alarms: Annunciator) -> dict[str, Any]:
    """Each active alarm by its id, with its words if this node's own check finds it violated."""
    found: dict[str, Any] = {}
    for alarm in [each for each in alarms.alarms() if each.active][:MOST_REPORTED]:
        found[alarm.id] = {"raised_at": alarm.raised_at}
        about_the_pair = alarm.kind is Kind.SERVICE_FAULT and alarm.subject in (PAIR, SECOND_DAEMON)
        if alarms.is_found_here(alarm.id) and not about_the_pair:
            words = {name: getattr(alarm, name) for name in _WORDS}
            found[alarm.id] |= {"kind": alarm.kind, "subject": alarm.subject, "words": words}
    return found


class PeerAlarms:
    def __init__(self, alarms: Annunciator) -> None:
        self._alarms = alarms
        self._lacking_since: dict[str, float] = {}
        self._borrowed: list[Finding] = []
        self._beat, self._heard = 0, 0.0

    def follow(self, peer: Node | None, now: float, moment: float) -> list[AlarmEvent]:
        if peer is None:
            lasting = moment - self._heard < UNCHECKED_AFTER
            self._lacking_since = {}
            self._borrowed = [each for each in self._borrowed if lasting and each.kind in _SLOW_TO_FIND]
        elif peer.beat != self._beat:
            theirs = {id: each for id, each in peer.report.get("alarms", {}).items() if "words" in each}
            if peer.heard - self._heard > BORROWED_AFTER:  # its first word after a silence may be from before that
                self._lacking_since = {
                    id: since for id, since in self._lacking_since.items() if self._heard - since >= BORROWED_AFTER
                }
            self._beat, self._heard = peer.beat, peer.heard
            self._lacking_since = {
                id: self._lacking_since.get(id, peer.heard) for id in theirs if not self._alarms.is_found_here(id)
            }
            due = [theirs[id] for id, since in self._lacking_since.items() if peer.heard - since >= BORROWED_AFTER]
            self._borrowed = [_finding(each, peer) for each in due]
        elif self._borrowed:  # one that our own check has found meanwhile is that check's to clear
            self._borrowed = [each for each in self._borrowed if not self._alarms.is_found_here(alarm_id(*each[:2]))]
        return self._alarms.borrow(self._borrowed, now)


def _finding(reported: Mapping[str, Any], peer: Node) -> Finding:
    words = {name: reported["words"][name] for name in _WORDS}
    words["detail"] = f"{words['detail']} Only node {peer.name} finds this.".strip()
    if reported["kind"] in set(Kind):
        return Finding(Kind(reported["kind"]), reported["subject"], Status.VIOLATED, **words)
    # The peer runs a newer release.
    return Finding(Kind.SERVICE_FAULT, f"{reported['kind']} {reported['subject']}", Status.VIOLATED, **words)
