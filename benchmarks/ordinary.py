"""Random vehicles with nothing wrong: how many runs are honest and quiet, and how many are meddled with."""

import argparse
from multiprocessing import Pool

from sound_vehicles import drive


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    with Pool(arguments.jobs) as pool:
        runs = pool.map(drive, range(arguments.first_seed, arguments.first_seed + arguments.runs), 1)
    for run in runs:
        if not run.is_right or run.remedies or run.changes:
            figures = f"beyond 4σ {run.overconfident:.0%}, degraded {run.degraded:.0%}"
            print(f"{run.story}: {figures}", *run.remedies, *run.changes.items())
    print(
        f"{len(runs)} sound: {sum(run.is_right for run in runs) / len(runs):.1%} honest and seldom degraded, "
        f"{sum(bool(run.remedies) for run in runs)} draw a remedy, "
        f"{sum(bool(run.changes) for run in runs)} have a setting changed"
    )


if __name__ == "__main__":
    main()
