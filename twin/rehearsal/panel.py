"""The demo's controls: pumps to start and trip, and faults to inject, in place of the scenario that is playing."""

from connectors.errors import InputError
from models.transient import Action, Event
from simulators.field import Cue
from simulators.process import Leak, Restriction
from twin.rehearsal.event_settings import EventSettings, Happening
from twin.rehearsal.faults import stock_faults
from twin.rehearsal.simulator import Simulator
from twin.site.suggestions import suggestion


class Panel:
    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        self.faults = stock_faults(simulator.site)
        self._happenings = {name: fault.settings.happening(simulator.site) for name, fault in self.faults.items()}
        for happening in self._happenings.values():
            if isinstance(happening.event, Leak | Restriction):
                simulator.field.plant.prepare(happening.event)

    def is_running(self, pump: str) -> bool:
        return self.simulator.field.plant.truth(f"{pump}.running") > 0.5

    def is_active(self, fault: str) -> bool:
        """Whoever caused it: a person, or the scenario."""
        event = self._happenings[fault].event
        if isinstance(event, Event):
            return any(self.simulator.field.plant.truth(f"{pump}.tripped") for pump in self._pumps_of(event.name))
        return any(cue.event == event for cue in self.simulator.field.standing)

    def command(self, action: str, pump: str) -> None:
        if pump not in (pumps := self.simulator.site.line.pumps):
            raise InputError(f'There is no pump "{pump}". {suggestion(pump, pumps)}')
        self.simulator.field.pause()
        self._command(action, pump)

    def inject(self, fault: str) -> None:
        happening = self._happening(fault)
        self.simulator.field.pause()
        if not self.is_active(fault):
            self.simulator.field.apply(happening.cue(0.0))

    def clear(self, fault: str) -> None:
        happening = self._happening(fault)
        self.simulator.field.pause()
        if isinstance(happening.event, Event):
            self._line_up(self._pumps_of(happening.event.name))
        elif happening.ending and self.is_active(fault):
            self.simulator.field.apply(Cue(0.0, happening.ending, happening.ending_text))

    def resume(self) -> None:
        """Undo every fault, put the pumps as designed, and play the scenario from its start."""
        field = self.simulator.field
        field.pause()
        for cue in list(field.standing):
            if cue.ending:
                field.apply(cue.ending)
        self._line_up(list(self.simulator.site.line.pumps))
        field.play(self.simulator.scenario)

    def _happening(self, fault: str) -> Happening:
        if fault not in self._happenings:
            raise InputError(f'There is no fault "{fault}". {suggestion(fault, self.faults)}')
        return self._happenings[fault]

    def _pumps_of(self, station: str) -> list[str]:
        return [pump for pump in self.simulator.site.line.pumps if pump.partition(".")[0] == station]

    def _line_up(self, pumps: list[str]) -> None:
        for pump in pumps:
            if (designed := self.simulator.site.line.pumps[pump].running) != self.is_running(pump):
                self._command(Action.START if designed else Action.STOP, pump)

    def _command(self, action: str, pump: str) -> None:
        self.simulator.field.apply(EventSettings(do=f"{action} {pump}").happening(self.simulator.site).cue(0.0))
