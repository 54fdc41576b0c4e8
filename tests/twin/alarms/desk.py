"""An annunciator with a clock and a record, driven in a few words."""

from twin.alarms import Annunciator, alarm_id
from twin.findings import Finding, LineEvent, Status
from twin.site.alarms import AlarmSettings

START = 1_700_000_400.0  # 22:20:00 UTC


class Desk:
    def __init__(self, **settings):
        self.settings = AlarmSettings.model_validate(settings)
        self.annunciator = Annunciator(self.settings)
        self.now = START
        self.events = []

    def hear(self, *findings, events=()):
        self.events += self.annunciator.update(findings, events, self.now)

    def say(self, status, kind, subject, **more):
        self.hear(Finding(kind, subject, status, **more))
        return alarm_id(kind, subject)

    def violate(self, kind, subject, **more):
        return self.say(Status.VIOLATED, kind, subject, **more)

    def raised(self, kind, subject, **more):
        id = self.violate(kind, subject, **more)
        self.wait(self.settings.rule(kind, subject).on_delay)
        return id

    def recover(self, kind, subject):
        self.say(Status.OK, kind, subject)
        self.wait(self.settings.rule(kind, subject).off_delay)

    def pump(self, kind, subject, at):
        self.hear(events=[LineEvent(kind, subject, self.now, at)])

    def wait(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.now = min(end, self.now + max(1.0, seconds / 1000))
            self.hear()

    def do(self, action, id, *arguments, who="night-desk"):
        self.events += getattr(self.annunciator, action)(id, who, self.now, *arguments)

    def restart(self):
        stored = [type(event).from_json(event.as_json()) for event in self.events]
        self.annunciator = Annunciator(self.settings, stored)

    def alarm(self, id):
        return self.annunciator.alarm(id)

    def state(self, id):
        return self.alarm(id).state

    @property
    def annunciated(self):
        return [event.alarm.id for event in self.events if event.annunciated]
