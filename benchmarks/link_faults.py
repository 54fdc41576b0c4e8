"""The daemon under 2,000 random faults of links and replies, on every protocol: python -m benchmarks.link_faults"""

import argparse
import asyncio
import logging
import statistics
import sys
import tempfile
from pathlib import Path

import structlog

from tests.end_to_end.campaign import OLDEST, run_campaign


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=2000)
    parser.add_argument("--longest", type=float, default=4.0, help="seconds that a fault may last")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    logging.disable()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    with tempfile.TemporaryDirectory() as folder:
        outcome = asyncio.run(run_campaign(Path(folder), options.faults, options.longest, options.seed))
    print(f"faults: {outcome.faults.total()} {dict(outcome.faults)}; replies spoilt: {outcome.struck}")
    print(f"good samples: {outcome.good}, of which wrong: {len(outcome.wrong)}", *outcome.wrong[:20], sep="\n  ")
    print(f"a good sample was stamped at most {outcome.oldest:.1f} s after its reading")
    print(f"a tag stood as good behind a dead link for at most {outcome.unnoticed:.1f} s")
    for source, seconds in outcome.recoveries.items():
        median, most = statistics.median(seconds), max(seconds)
        print(f"{source:10} {len(seconds):4} faults, back after {median:.1f} s (median), {most:.1f} s at most")
    longest = max(outcome.withdrawals, default=0)
    print(f"withdrawn for another master {len(outcome.withdrawals)} times, for {longest:.1f} s at most")
    print(f"requests: {outcome.requests.total()}, of which not reads: {outcome.writes}; crashes: {outcome.crashes}")
    print("growth: {} tasks, {} sockets and files".format(*outcome.growth))
    print("Python objects after each tenth:", *outcome.objects)
    slowest = max(map(max, outcome.recoveries.values()))
    return (
        bool(outcome.wrong or outcome.writes or outcome.crashes)
        or outcome.unnoticed > OLDEST
        or slowest > 10
        or max(outcome.growth) > 0
    )


if __name__ == "__main__":
    sys.exit(main())
