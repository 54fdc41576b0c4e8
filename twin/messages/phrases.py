"""The sentences for each topic that a check can name: what and where, how bad, the likely cause, and what to do.

They are parted by `|`. A field is one of the symptom's own or of its facts. After the colon comes the dimension to show
it in, where `own` is the fact `dimension`; `pump` writes OPS1.P1 as OPS1 P1, and `or` and `and` join a list.
"""

_DEPOSITS = "Likely wax or other deposits, a colder liquid, or a loss of drag reducer."
_DEPOSITS += "|Plan a pig run, and check the temperature."
_LEFT_OUT = "The twin carries on without it."
_OVER = "{subject} is over its MAOP at {at:distance}%s.|%s {value:pressure}, and MAOP is {limit:pressure}."
_UNDER = "{subject} is under its minimum pressure at {at:distance}%s.|%s {value:pressure}, "
_UNDER += "and the minimum is {limit:pressure}."
_REGION = "{value:flow}, and should pass {low:flow} to {high:flow}."
_DROP = "is lost from {start:distance} to {end:distance} than the twin expects."
_EXTRA = "{size:own} more is lost there than the flow accounts for"

PHRASES = {
    "overpressure": _OVER % ("", "The twin puts it at"),
    "overpressure_at_gauge": _OVER % (" ({gauges[0]})", "It is"),
    "low_pressure": _UNDER % ("", "The twin puts it at"),
    "low_pressure_at_gauge": _UNDER % (" ({gauges[0]})", "It is"),
    "in_deadband": "|It has yet to come clear of the deadband.",
    # Pumps
    "tripped": "{subject:pump} has tripped.",
    "cavitating": "{subject:pump} is cavitating.",
    "close_to_cavitating": "{subject:pump} is close to cavitating.",
    "npsh": "|NPSH available {value:head}, needs {limit:head}.|"
    "|Slow or stop {subject:pump}, or raise its suction by starting a pump upstream.",
    "uncertain_suction": "|Its suction pressure is not certain.",
    "below_region": "{subject:pump} runs below its operating region.",
    "above_region": "{subject:pump} runs above its operating region.",
    "metered_flow": "|It passes " + _REGION,
    "inferred_flow": "|By the twin it passes " + _REGION,
    "worn_pump": "{subject:unit} has lost head.||Its NPSH is ample, so it is likely worn, throttled or bypassed.",
    "cavitating_pump": "{subject:unit} has lost head.||Its NPSH is short, so it is likely cavitating."
    "|Raise its suction, or slow or stop it.",
    "no_head": "{subject:unit} is reported running, but adds no head.|"
    "|Likely its running signal is wrong, or its discharge valve is shut.|Check the pumps at {stations}.",
    "head_lost": "|The station's head is {value:fraction} under what its running pumps should give.",
    "under_curve": "|The station's head is {value:fraction} under its pumps' curves.",
    "own_head": "|By its own instruments it gives {own_head:fraction} of its curve's head.",
    "own_efficiency": "|Its efficiency is {efficiency:fraction}.",
    "unreported_pump": "{subject} is pumping with no pump known to run."
    "|It adds {value:pressure_difference} to a flowing line. Its NPSH is not watched."
    "|A pump's running signal is missing or wrong, or a gauge is.|Check the pump states and gauges at {subject}.",
    # Lost liquid
    "leak": "Possible leak in {section}.|{value:flow} ± {size_bound:flow} is missing, {share:fraction} of the "
    "design flow, at {at:distance} ± {place_bound:distance}.|The flow balance, corrected for line pack, "
    "steps down there.",
    "timing_agrees": "||The timing of the pressure wave agrees.",
    "beside_a_meter": "||A sudden error in {meters:or} would look the same.",
    "rupture": "Possible rupture in {section}, near {at:distance}.",
    "rupture_flow": "|{lost_flow:flow} is missing, {share:fraction} of the flow.|The flow balance steps down there.",
    "rupture_pressure": "|{gauge} has lost {lost:pressure_difference} of {before:pressure}, and the gauges around it "
    "are falling too.",
    "imbalance": "Possible leak, or a meter's error: {value:flow} is unaccounted for.",
    "imbalance_change": "|The difference between {meters:and} has grown by that much, with line pack allowed for.",
    "imbalance_volume": "|That much more has gone in than has come out between {meters:and} over {minutes} minutes, "
    "with line pack allowed for. Their accuracy accounts for {threshold:flow} at most.",
    "imbalance_meter": "|{meters:and} has left the gauges by that much, and no other meter can check it.",
    "imbalance_factor": "|The line balances only if {meters:and} is out by {factor:fraction}, past its accuracy.",
    "imbalance_beside": "||Either a leak beside {suspect}, or an error in that meter. The two look the same.",
    "imbalance_anywhere": "||Either a leak, or an error in {meters:or}. The twin cannot yet tell which.",
    "delivery_over": "Flow is leaving at {subject}, which has no meter."
    "|About {size:own} more than its listed {listed:flow} is leaving the line there.",
    "delivery_under": "Less than listed is leaving at {subject}, which has no meter."
    "|About {size:own} less than its listed {listed:flow} is leaving the line there.",
    "delivery": "||Likely a change in its flow, but a leak there would look the same."
    "|Confirm the flow at {subject}. If it does not agree, follow the site's leak procedure.",
    "unseen_trip": "||No known event explains it, but a trip of {unseen:or} would not be seen.",
    "unexplained": "The line does not balance in {subject}.||It could be {guesses:guesses}."
    "|Treat it as a possible leak until it is explained.",
    "disagreement": "|The instruments disagree.",
    "too_few_instruments": "|The instruments disagree, and are too few to say why.",
    # The pipe
    "restriction": "Restriction in {subject}.|" + _EXTRA + ". No flow is missing."
    "|Likely a partly shut valve, a stuck pig or a blockage.|Check the valves in {subject}.",
    "slow_restriction": "Friction is growing in {subject}.|" + _EXTRA + ", and it has built up slowly.|" + _DEPOSITS,
    "growing_friction": "Friction is growing in {subject}.|Friction there has grown by {size:own}, evenly, and the "
    "rest of the line has not followed.|" + _DEPOSITS,
    "passing_valve": "{subject} is not holding.|About {size:own} is passing it, by the rest of the line."
    "|It is not shut as reported, or it passes.|Check {subject}.",
    "drop_too_large": "The pressure drop {where} is too large.|{size:pressure_difference} more " + _DROP
    + "|Likely a partly shut valve, a stuck pig or a pump that is not running as reported.",
    "drop_too_small": "The pressure drop {where} is too small.|{size:pressure_difference} less " + _DROP
    + "|Likely a pump that is running unreported, or a gauge that reads wrongly.",
    "check_section": "|||Check the valves, pumps and gauges {where}.",
    "gauge_deviates": "Pressure at {subject} is {size:pressure_difference} too {side}."
    "|It reads {value:pressure}, and the twin expects {expected:pressure}."
    "|No known event explains it. Likely a change on the line that is not reported, or the gauge itself."
    "|Compare {subject} with its neighbours, and ask what has changed near it.",
    "slack": "|Pressure is down to the liquid's vapour pressure between {start:distance} and {end:distance}, so it "
    "runs part full.|A leak there cannot be seen until the line is packed again.",
    "choked": "|At least {value:pressure_difference} is lost there that neither friction nor the ground accounts for."
    "|Pressure has risen before it and collapsed beyond it: likely a shut valve.",
    # Instruments
    "drifting": "{subject} reads wrongly.|It reads {size:own} too {side} beside the instruments around it."
    "|Likely the transmitter has drifted or jumped. " + _LEFT_OUT,
    "or_a_slow_leak": "||A leak that grew slowly right beside it would look the same.",
    "failed": "{subject} has no valid value.|Its source reports it as bad. " + _LEFT_OUT,
    "impossible": "{subject} reads what no line could.|It reads {reading:own}: check its scaling. " + _LEFT_OUT,
    "frozen": "{subject} has frozen.|It has lost its usual jitter, and stays at {reading:own}. " + _LEFT_OUT,
    "spiking": "{subject} is spiking.|It has jumped and come back {count} times or more in {minutes} minutes. "
    "The twin leaves the spikes out.",
}  # fmt: skip

# While liquid may be being lost, these replace the cause and the action of each alarm that the loss could explain.
LOSSES = {
    "rupture": "Likely because of the possible rupture in {}.",
    "leak": "Likely because of the possible leak in {}.",
    "imbalance": "It may come of the imbalance at {}, which may be a leak.",
}
_LOSS_FIRST = "Follow the site's leak procedure first."
DURING_A_LOSS = {
    **dict.fromkeys(("low_pressure", "profile_deviation", "operating_region", "pump_trip"), _LOSS_FIRST),
    **dict.fromkeys(("npsh_margin", "pump_degraded"), "Slow or stop the pump. " + _LOSS_FIRST),
}

GUESSES = {
    "leak": "a leak in {}",
    "unmetered_delivery": "flow at {}",
    "restriction": "a change in the resistance of {}",
    "growing_friction": "a change in friction along {}",
    "worn_pump": "a change in the pumps' head at {}",
    "drifting_gauge": "an error in {}",
    "drifting_meter": "an error in {}",
    "passing_valve": "flow past {}",
}
