import numpy as np

import nsum


def test_the_sampling_interval_covers_the_large_sample_value():
    large = nsum.simulate.household(respondents=500_000, seed=500).survey
    limit = nsum.estimate(large, replicates=0).hidden.estimate
    fits = (nsum.estimate(nsum.simulate.household(seed=seed).survey, seed=seed).hidden for seed in range(500))
    assert 0.92 <= np.mean([limit.between(fit.ci_low, fit.ci_high) for fit in fits]) <= 0.97
