"""Random faults on random vehicles: how many runs stay honest, and how many name the input at fault."""

import argparse
from functools import partial
from multiprocessing import Pool

from random_faults import is_cured, trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="with a fault; a fifth as many are sound")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    with Pool() as pool:
        faulty, sound = pool.map(trial, seeds, 1), pool.map(partial(trial, is_sound=True), seeds[::5], 1)
    for run in faulty + sound:
        if not run.is_honest or run.accused - {run.culprit}:
            print(f"{run.story}: beyond 4σ {run.overconfident:.0%}, accuses {sorted(run.accused)}")
    print(
        f"{len(faulty)} with a fault: {sum(run.is_honest for run in faulty) / len(faulty):.1%} honest, "
        f"{sum(run.culprit in run.accused for run in faulty)} name the culprit, "
        f"{sum(bool(run.accused - {run.culprit}) for run in faulty)} name another input\n"
        f"{len(sound)} sound: {sum(run.is_honest for run in sound)} honest, "
        f"{sum(bool(run.accused) for run in sound)} accuse an input",
        flush=True,
    )
    with Pool() as pool:
        cured = pool.map(is_cured, [s for s, run in zip(seeds, faulty, strict=True) if run.has_remedy], 1)
    print(f"{len(cured)} draw a remedy, and with auto_calibrate {sum(cured)} of those end as good as sound")


if __name__ == "__main__":
    main()
