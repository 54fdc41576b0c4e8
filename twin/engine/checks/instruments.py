"""Instruments that give themselves away: bad, impossible, frozen or spiking."""

from connectors.sample import Quality
from models.estimation.screen import SPIKES
from twin.engine.instruments import Instrument, Instruments
from twin.engine.views import Diagnosis
from twin.findings import Finding, Kind, Status
from twin.site.display import Display

_LEFT_OUT = "The twin carries on without it."


class InstrumentCheck:
    def __init__(self, instruments: Instruments, display: Display) -> None:
        self._instruments, self._display = instruments, display
        self.diagnoses: dict[str, Diagnosis] = {}
        self.findings: list[Finding] = []
        self._spiking: set[str] = set()

    def run(self, now: float) -> None:
        earlier, self.diagnoses, self.findings = self.diagnoses, {}, []
        for name, instrument in self._instruments.measured.items():
            before = earlier.get(name)
            if instrument.screen is not None and instrument.screen.spiking(now, name in self._spiking):
                self._spiking.add(name)
            else:
                self._spiking.discard(name)
            if fault := self._fault(instrument, now, name in self._spiking):
                cause, headline, detail = fault
                since = before.since if before is not None and before.cause == cause else now
                at = instrument.signal.at
                self.diagnoses[name] = Diagnosis(cause, name, since, (detail,), at)
                words = (f"{name} {headline}.", detail)
                self.findings.append(
                    Finding(Kind.INSTRUMENT_FAULT, name, Status.VIOLATED, *words, at=at, signals=(name,))
                )

    def _fault(self, instrument: Instrument, now: float, spiking: bool) -> tuple[str, str, str] | None:
        screen, show = instrument.screen, self._display.format
        if instrument.quality is Quality.BAD:
            if instrument.impossible is None:
                return "failed_instrument", "has no valid value", f"Its source reports it as bad. {_LEFT_OUT}"
            shown = show(instrument.impossible, instrument.signal.dimension)
            return "failed_instrument", "reads what no line could", f"It reads {shown}: check its scaling. {_LEFT_OUT}"
        if screen is None or not instrument.usable:
            return None
        if screen.frozen_for(now):
            shown = show(instrument.value, instrument.signal.dimension)
            return "frozen_instrument", "has frozen", f"It has lost its usual jitter, and stays at {shown}. {_LEFT_OUT}"
        if spiking:
            detail = f"It has jumped and come back {SPIKES[0]} times or more in {SPIKES[1] / 60:.0f} minutes."
            return "spiking_instrument", "is spiking", f"{detail} The twin leaves the spikes out."
        return None
