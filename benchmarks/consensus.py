"""How often a consensus holds the true size, where each source has a bias that its limits do not state.

Run: python benchmarks/consensus.py
"""

import numpy as np
from scipy.special import ndtr

from nsum._base.brief_options import ConsensusOptions
from nsum._stats.consensus import Posterior

REPEATS, SIZE = 20_000, 15_000
# The stated errors, on the log scale, of a scale-up survey, a multiplier, a capture-recapture and two more.
ERRORS = np.array([0.65, 0.29, 0.16, 0.2, 0.3])


def covers(errors: np.ndarray, bias: float, random: np.random.Generator) -> bool:
    logs = random.normal(np.log(SIZE), np.hypot(errors, bias))
    found = Posterior.of(logs, errors, ConsensusOptions().spread, np.ones(len(errors)))
    return 0.025 <= found.chances @ ndtr((np.log(SIZE) - found.means) / found.deviations) <= 0.975


if __name__ == "__main__":
    random = np.random.default_rng(0)
    for sources in (2, 3, 5):
        for bias in (0.3, 0.6):
            covered = np.mean([covers(ERRORS[:sources], bias, random) for _ in range(REPEATS)])
            print(f"{sources} sources, bias {bias}: {covered:.1%} covered", flush=True)
