from twin.alarms import Annunciator
from twin.findings import Finding, Kind, Status
from twin.service.peer_alarms import PeerAlarms, report
from twin.site.alarms import AlarmSettings
from twin.storage.lease import Node


def test_only_an_alarm_that_the_peer_keeps_reporting_is_raised_here():
    theirs, ours = Annunciator(AlarmSettings()), Annunciator(AlarmSettings())
    theirs.update([Finding(Kind.HIGH_LIMIT, "tank", Status.VIOLATED, "It is full.")], [], 0.0)
    following = PeerAlarms(ours)

    def raised(beat, heard):
        following.follow(Node(1, (1, 1), "b", "there", beat, {"alarms": report(theirs)}, heard), heard, heard)
        return bool(ours.update([], [], heard))

    # The same beat seen again after an outage, then a first word after a pause, and then steady ones.
    beats = [(1, 100.0), (1, 104.0), (2, 105.0), (3, 106.0), (4, 107.0)]
    assert [raised(*each) for each in beats] == [False, False, False, False, True]
