"""python -m benchmarks.diagnosis [CASE...] [--seeds FIRST COUNT]"""

import argparse

import numpy as np

from benchmarks.diagnosis.cases import CASES

FIRST_SEED = 6000  # lower seeds have been used in development


def main() -> None:
    parser = argparse.ArgumentParser(description="Leaks, faults and calibration on a plant that differs from the twin.")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", nargs=2, type=int, default=(FIRST_SEED, 30), metavar=("FIRST", "COUNT"))
    parser.add_argument("--verbose", action="store_true", help="describe every run, not only the misses")
    arguments = parser.parse_args()
    first, count = arguments.seeds
    for name in arguments.cases or CASES:
        outcomes = {seed: CASES[name](seed) for seed in range(first, first + count)}
        print(f"{name}: {sum(each.passed for each in outcomes.values())} of {count}")
        for figure in dict.fromkeys(key for each in outcomes.values() for key in each.figures):
            values = [each.figures[figure] for each in outcomes.values() if figure in each.figures]
            median, most, worst = np.percentile(values, (50, 90, 100))
            print(f"  {figure}: median {median:.3g}, 9 in 10 {most:.3g}, worst {worst:.3g}")
        for seed, outcome in outcomes.items():
            if arguments.verbose or not outcome.passed:
                figures = " ".join(f"{value:.3g}" for value in outcome.figures.values())
                print(f"  {'met' if outcome.passed else 'MISSED'} {seed} ({figures}) {outcome.note}", flush=True)


main()
