"""`calibrate` on simulated robots with two or three random mistakes in their set-up."""

from multiprocessing import Pool

from random_set_ups import error_ratio

RUNS, WITHIN = 50, 1.5


def main() -> None:
    with Pool() as pool:
        results = pool.map(error_ratio, range(RUNS), 1)
    for ratio, story in results:
        if ratio > WITHIN:
            print(f"{story}: {ratio:.1f} times the sound robot's error")
    print(f"{sum(ratio <= WITHIN for ratio, _ in results)} of {RUNS} are within {WITHIN} times")


if __name__ == "__main__":
    main()
