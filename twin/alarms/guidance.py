"""What each kind of alarm says where its check has nothing more exact."""

from typing import NamedTuple

from twin.findings import Kind


class Guidance(NamedTuple):
    title: str
    cause: str
    action: str


_WAVE = "A pressure wave is on its way."

GUIDANCE = {
    Kind.OVERPRESSURE: Guidance(
        "Overpressure",
        "Likely a shut valve or a lost pump downstream, or too many pumps upstream.",
        "Slow or stop a pump upstream, and check the valves downstream.",
    ),
    Kind.LOW_PRESSURE: Guidance(
        "Low pressure",
        "Likely a lost pump upstream, or too much draw downstream.",
        "Raise the pressure upstream, or slow or stop a pump downstream.",
    ),
    Kind.NPSH_MARGIN: Guidance(
        "NPSH margin",
        "Likely low suction pressure, high flow or a more volatile liquid.",
        "Slow or stop the pump, or raise its suction pressure.",
    ),
    Kind.OPERATING_REGION: Guidance(
        "Operating region",
        "The pumps now running do not suit the flow.",
        "Change the line-up or the speed to bring the pump nearer its best-efficiency flow.",
    ),
    Kind.PROFILE_DEVIATION: Guidance(
        "Profile deviation",
        "Likely a restriction, a leak, another liquid or a faulty transmitter.",
        "Check the valves and transmitters there, and compare the flows in and out.",
    ),
    Kind.PREDICTED_OVERPRESSURE: Guidance(
        "Predicted overpressure", _WAVE, "Slow or stop a pump upstream before the wave arrives."
    ),
    Kind.PREDICTED_LOW_PRESSURE: Guidance(
        "Predicted low pressure", _WAVE, "Slow or stop a pump downstream before the wave arrives."
    ),
    Kind.PREDICTED_NPSH_MARGIN: Guidance(
        "Predicted NPSH margin", _WAVE, "Slow or stop the pump before the wave arrives."
    ),
    Kind.PUMP_DEGRADED: Guidance(
        "Pump degraded", "Likely wear, cavitation or a passing bypass.", "Have the pump inspected."
    ),
    Kind.PUMP_TRIP: Guidance(
        "Pump trip",
        "Its protection acted, or it lost power.",
        "Watch the suction downstream and the discharge upstream, and find out why before restarting it.",
    ),
    Kind.LEAK: Guidance("Leak", "Likely a leak or an unmetered delivery.", "Follow the site's leak procedure."),
    Kind.IMBALANCE: Guidance(
        "Imbalance",
        "Either a leak or a meter's error.",
        "Follow the site's leak procedure until the meters are proved.",
    ),
    Kind.RUPTURE: Guidance(
        "Rupture", "No known event explains the loss of pressure.", "Follow the site's rupture procedure now."
    ),
    Kind.INSTRUMENT_FAULT: Guidance(
        "Instrument fault", "Likely the transmitter or its wiring.", "Do not rely on it, and have it checked."
    ),
    Kind.COMMUNICATION_LOST: Guidance(
        "Communication lost",
        "The device, its power or its link is down.",
        "Watch these points on the SCADA, and have the link checked.",
    ),
    Kind.STORAGE: Guidance(
        "Storage", "The disk is filling, or the database is out of reach.", "Call whoever runs this service."
    ),
    Kind.SERVICE_FAULT: Guidance(
        "Service fault", "A part of the twin has failed.", "Rely on the SCADA, and call whoever runs this service."
    ),
    Kind.HIGH_LIMIT: Guidance(
        "High limit", "A change in operation, or a faulty instrument.", "Check the trend, and bring the value down."
    ),
    Kind.LOW_LIMIT: Guidance(
        "Low limit", "A change in operation, or a faulty instrument.", "Check the trend, and bring the value up."
    ),
}
