"""Leaks on random lines behind a field SCADA, and hours without any.

python -m benchmarks.field [RUNS [FIRST_SEED]]
"""

import sys
from itertools import count

from benchmarks.field.cases import TARGETS, false_alarms, record_days, record_leak, watch
from twin.findings import LOST_LIQUID

QUIET_DAYS = 0.25  # of each line without a leak


def outcome(seed: int, name: str) -> tuple[bool, bool, bool, int]:
    """Alarmed in time; placed within 2 % of the length or 1 km; inside the stated two sigma; earlier false alarms."""
    target = TARGETS[name]
    field, samples, onset, leak = record_leak(seed, target)
    result, kinds = watch(field, samples), ("rupture",) if name == "burst" else LOST_LIQUID
    raised = [(each.raised_at or 0.0) - onset for each in result.alarms if each.kind in kinds]
    in_time = any(0 <= after <= target.within + leak.over for after in raised)
    placed = inside = False
    for each in result.diagnoses:
        if each.cause == "leak" and each.at is not None:
            error = abs(each.at - leak.at)
            placed, inside = error <= max(0.02 * field.built.length, 1e3), error <= 2 * (each.at_uncertainty or 0.0)
            break
    return in_time, placed, inside, len(false_alarms(result, onset))


def main(runs: int = 30, first_seed: int = 7000) -> None:
    seeds = count(first_seed)
    print("Leak | runs | in time | placed | inside 2 sigma | false alarms before it")
    for name in TARGETS:
        outcomes = [outcome(next(seeds), name) for _ in range(runs)]
        print(name, runs, *map(sum, zip(*outcomes, strict=True)), sep=" | ", flush=True)
    alarms = [each for _ in range(runs) for each in false_alarms(watch(*record_days(next(seeds), QUIET_DAYS)))]
    lost = sum(each.kind in LOST_LIQUID for each in alarms)
    print(f"{runs * QUIET_DAYS:g} days without a leak: {lost} alarms of lost liquid, {len(alarms) - lost} of a fault")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
