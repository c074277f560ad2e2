"""How often the 95% sampling interval covers an estimator's large-sample value, in clustered surveys."""

import sys

import pandas as pd
from measuring import judge

import nsum
from nsum._stats.methods import METHODS

SURVEYS = 500


def main() -> int:
    large = nsum.simulate.household(respondents=4_000_000, seed=SURVEYS).survey
    limits = {method: nsum.estimate(large, method=method, replicates=0).hidden.estimate for method in METHODS}
    covered = []
    for seed in range(SURVEYS):
        survey = nsum.simulate.household(seed=seed).survey
        for method, limit in limits.items():
            hidden = nsum.estimate(survey, method=method, seed=seed).hidden
            covered.append(limit.between(hidden.ci_low, hidden.ci_high).rename(method))
    table = pd.DataFrame(covered).groupby(level=0, sort=False).mean()
    print(table.to_string())
    return int(not judge("degree-ratio, coverage", table.loc["degree-ratio"].mean(), 0.92, 0.97, "{:.1%}"))


if __name__ == "__main__":
    sys.exit(main())
