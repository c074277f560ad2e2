"""A study of the paper's binomial surveys, beside one thread of NumPy that only draws them.

Then come the surveys a second by the default method, on one core, on two, and on two Dask workers.

Run: OPENBLAS_NUM_THREADS=1 python benchmarks/study.py [--repeats 1000] [--threads N]
"""

import argparse
import os
import time
from functools import partial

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


def default_rates(repeats):
    """Each survey has two hidden groups, with their intervals."""
    import dask
    from distributed import Client

    def rate(name, count=repeats, **options):
        study = partial(nsum.simulate.study, "binomial", settings={"hidden": 2}, methods=["auto"], **options)
        _, seconds, _ = timed(partial(study, repeats=count))
        print(f"{name:<36}{count / seconds:9.1f} surveys a second", flush=True)

    rate("default, 1 core", threads=1)
    rate("default, 2 cores", threads=2)
    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        rate("default, 2 Dask workers, warming up", 4, scheduler=client)
        rate("default, 2 Dask workers", scheduler=client)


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
    default_rates(max(1, given.repeats // 10))


if __name__ == "__main__":
    main()
