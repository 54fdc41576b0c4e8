"""ISA-18.2 alarms."""

from twin.alarms.alarm import Alarm, AlarmEvent, Change, State, alarm_id, occurrences
from twin.alarms.annunciator import ActionRefused, Annunciator, UnknownAlarm
from twin.alarms.limits import SignalLimits
from twin.site.alarms import Priority

__all__ = [
    "ActionRefused",
    "Alarm",
    "AlarmEvent",
    "Annunciator",
    "Change",
    "Priority",
    "SignalLimits",
    "State",
    "UnknownAlarm",
    "alarm_id",
    "occurrences",
]
