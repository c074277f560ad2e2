"""A study of the paper's binomial surveys, beside one thread of NumPy that only draws them.

Run: python benchmarks/study.py [--repeats 1000] [--threads N]
"""

import argparse
import os
import time

import numpy as np

import nsum
from nsum._base.running import usable_cores

RESPONDENTS, GROUPS, POPULATION = 10_000, 50, 10_000_000
TARGET = 0.7


def draw_with_numpy(seed):
    """A group at a time, which keeps the arrays in the cache."""
    rng = np.random.default_rng(seed)
    shares = rng.uniform(1e3, 1e6, GROUPS) / POPULATION
    degrees = np.rint(rng.uniform(10, 1000, RESPONDENTS)).astype(np.int64)
    shape = degrees**2 - np.mean(degrees**2)
    shape /= abs(shape).max()
    effects = np.linspace(-1, 1, GROUPS)
    return [rng.binomial(degrees, share * (1 + c * shape)) for share, c in zip(shares, effects, strict=True)]


def draw_all(repeats):
    for seed in range(repeats):
        draw_with_numpy(seed)


def timed(work):
    """The result, the seconds on the clock, and those of the processor, with other processes' included."""
    cpu, wall = sum(os.times()[:4]), time.perf_counter()
    result = work()
    return result, time.perf_counter() - wall, sum(os.times()[:4]) - cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--repeats", type=int, default=1000, help="The number of surveys.")
    parser.add_argument("--threads", type=int, default=usable_cores(), help="The study's cores.")
    given = parser.parse_args()

    _, rival, rival_cpu = timed(lambda: draw_all(given.repeats))
    study, own, own_cpu = timed(
        lambda: nsum.simulate.study(
            "binomial", repeats=given.repeats, methods=["basic", "degree-ratio"], threads=given.threads
        )
    )
    print(f"{given.repeats:,} surveys of {RESPONDENTS:,} respondents and {GROUPS} groups")
    print(f"{'':<36}{'seconds':>9}{'CPU':>9}")
    print(f"{'NumPy, drawing only, 1 thread':<36}{rival:9.2f}{rival_cpu:9.2f}")
    print(f"{f'nsum, whole study, threads={given.threads}':<36}{own:9.2f}{own_cpu:9.2f}")
    print(f"{f'Ratio (target: at most {TARGET})':<36}{own / rival:9.2f}{own_cpu / rival_cpu:9.2f}")
    print(study.table[["method", "failed", "mape", "mape_mcse", "reduction"]].to_string(index=False))


if __name__ == "__main__":
    main()
