"""A posterior's tables, and the doubts that they raise."""

from collections.abc import Iterator, Sequence
from itertools import combinations, compress, product
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.model_options import LOGNORMAL, ModelOptions
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, listed, option, quoted
from nsum._bayes.posterior import TOP_ANSWER, Posterior, Statistics
from nsum._bayes.problem import Problem
from nsum._bayes.sampling import diagnostics
from nsum._passes.sums import Floats
from nsum._results.summary import NOT_CONVERGED

# Far within any Monte Carlo error, and a saved result is a third as large.
_DIGITS = 6
# A check fails where the answers lie this many standard deviations from the simulated ones.
_MOST_DEVIATIONS = 3
# Sizes are held to the usual limits. Among hundreds of other parameters, some would miss those by chance.
_R_HAT, _EFFECTIVE_DRAWS = (1.01, 1.05), (400, 100)
_DIVERGENT_SHARE = 0.005
_AMPLE_WARMUP = 500
_GRID_ERROR = 0.1
# A posterior that a limit cuts off has its mean within about this many standard deviations of it.
_NEAR_A_LIMIT = 2
# A Newton step may be off by a fifth of its length.
_LONGEST_STEP = 2
_MEANS_APART = 2
_SUITED_TO_SPREAD = {"degree": "barrier", "transmission": "combined", "overdispersed": "uncorrelated"}

CheckRows = dict[tuple[str, str], Sequence[float]]


def tables_of(
    problem: Problem, posterior: Posterior, sizes: pd.DataFrame, rates: Floats
) -> tuple[dict[str, Any], list[Note], list[Note]]:
    """The result's fields, the notes on the sampling, and those on the fit. `rates` are of transmission."""
    options, groups, hidden = problem.options, problem.sample.spec.groups, problem.sample.spec.options.hidden
    draws, predictive = _draw_tables(problem, posterior.parameters), posterior.predictive
    if (uncertain := np.isfinite(problem.transmission.shapes[:, 0])).any():
        names = sizes.columns[uncertain].rename("transmitted")
        draws["transmission"] = pd.DataFrame(_rounded(rates[:, uncertain]), columns=names)
    parameters = _parameter_table({"size": sizes} | draws, options.chains, options.level)
    rows, of_sampling = _sampling_checks(parameters, posterior, options)
    rows |= _predictive_checks(predictive, groups, list(problem.covariates.checked.columns), options.level)
    index = pd.MultiIndex.from_tuples(rows, names=["check", "group"])
    checks = pd.DataFrame(list(rows.values()), index, ["value", "low", "high", "p_value", "passed"], float)
    checks = checks.astype({"passed": bool})
    bars = pd.MultiIndex.from_product([groups, range(TOP_ANSWER + 1)], names=["group", "answer"])
    observed, expected = predictive.counts.mean(axis=1).reshape(2, -1)
    counts = {"observed": observed, "expected": expected, "respondents": predictive.respondents[0, 0].ravel()}
    pairs = pd.Index(groups, name="group"), pd.Index(groups)
    correlation = posterior.parameters.get("correlation")
    fields = {
        "parameters": parameters,
        "checks": checks,
        "rootogram": pd.DataFrame(counts, bars),
        "residual_correlation": pd.DataFrame(np.subtract(*predictive.correlation.mean(axis=1)), *pairs),
        "correlation": None if correlation is None else pd.DataFrame(correlation.mean(axis=0), *pairs),
        "_draws": draws,
        "_sampler": {name: _rounded(values) for name, values in posterior.statistics.items()},
    }
    of_fit = [*_posterior_notes(hidden, posterior), *_misfit_notes(hidden, checks, options)]
    return fields, of_sampling, of_fit


def _draw_tables(problem: Problem, parameters: dict[str, Floats]) -> dict[str, pd.DataFrame]:
    """A frame a parameter. Its columns are named after what they run over, unless it is one number."""
    groups, covariates = problem.sample.spec.groups, problem.covariates
    first, second = np.triu_indices(len(groups), 1)
    slopes = product(covariates.by_group, groups)
    terms = {
        "shared_slope": pd.Index(covariates.shared, name="covariate"),
        "group_slope": pd.Index([", ".join(pair) for pair in slopes], name="covariate_group"),
        "paired_slope": pd.Index(groups, name="paired")[covariates.values.paired_groups],
        "correlation": pd.Index([", ".join(pair) for pair in combinations(groups, 2)], name="pair"),
    }
    tables = {}
    for name, draws in parameters.items():
        values = draws[:, first, second] if name == "correlation" else draws.reshape(len(draws), -1)
        columns = pd.Index([""]) if draws.ndim == 1 else terms.get(name, pd.Index(groups, name="group"))
        tables[name] = pd.DataFrame(_rounded(values), columns=columns)
    return tables


def _rounded(values: Floats) -> Floats:
    scale = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(np.clip(abs(values), 1e-15, 1e5))))
    return np.asarray(np.round(values * scale) / scale)


def _parameter_table(draws: dict[str, pd.DataFrame], chains: int, level: float) -> pd.DataFrame:
    names = [(name, term) for name, table in draws.items() for term in table.columns]
    values = np.hstack([table.to_numpy() for table in draws.values()])
    median, low, high = _summary(values, level)
    columns = [median, values.mean(axis=0), values.std(axis=0, ddof=1), low, high]
    return pd.DataFrame(
        np.column_stack([*columns, diagnostics(values, chains)]),
        pd.MultiIndex.from_tuples(names, names=["parameter", "term"]),
        ["median", "mean", "sd", "low", "high", "r_hat", "ess_bulk", "ess_tail"],
    )


def _predictive_checks(
    statistics: Statistics, groups: Sequence[str], covariates: Sequence[str], level: float
) -> CheckRows:
    """By check and group, the answers' statistic over the simulated ones'. For a trend, it is less theirs."""
    ratios = {
        "dispersion": (statistics.dispersion, groups),
        "zeros": (statistics.counts[..., 0] + 0.5, groups),
        "mean": (statistics.mean, groups),
        "residual-correlation": (statistics.eigenvalue[..., None], [""]),
    }
    rows: CheckRows = {}
    for name, (both, labels) in ratios.items():
        with np.errstate(divide="ignore", invalid="ignore"):
            found = _compared(np.where(both[0] > 0, np.log(both[0] / both[1]), np.nan), level)
        found[:, :3] = np.exp(found[:, :3])
        rows |= {(name, label): row for label, row in zip(labels, found.tolist(), strict=True)}
    for place, name in enumerate(["degree", *covariates]):
        found = _compared(statistics.trends[0, :, place] - statistics.trends[1, :, place], level)
        check = f"trend: {name}" if place else "degree-trend"
        rows |= {(check, label): row for label, row in zip(groups, found.tolist(), strict=True)}
    return rows


def _summary(values: Floats, level: float) -> Floats:
    return np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)


def _compared(differences: Floats, level: float) -> Floats:
    middle, low, high = _summary(differences, level)
    failed = abs(middle) > _MOST_DEVIATIONS * differences.std(axis=0) + 1e-9
    chance = np.where(np.isnan(middle), np.nan, (differences <= 0).mean(axis=0))
    return np.column_stack([middle, low, high, chance, ~failed])


def _sampling_checks(
    parameters: pd.DataFrame, posterior: Posterior, options: ModelOptions
) -> tuple[CheckRows, list[Note]]:
    table = parameters.dropna(subset=["ess_bulk"])
    is_size = table.index.get_level_values(0) == "size"
    r_hat, effective = table["r_hat"].fillna(np.inf), table[["ess_bulk", "ess_tail"]].min(axis=1)
    high = r_hat[r_hat > np.where(is_size, *_R_HAT)]
    low = effective[effective < np.where(is_size, *_EFFECTIVE_DRAWS)]
    divergent, total = int(posterior.statistics["diverging"].sum()), options.chains * options.draws
    diverged, coarse = divergent > _DIVERGENT_SHARE * total, posterior.grid_error > _GRID_ERROR
    faults, notes, better = [], [], dict[str, Any]()
    if len(high):
        faults.append(f"R-hat is {high.max():.3f} for {_worst(high, high.idxmax())}")
    if len(low):
        faults.append(f"there are only {low.min():.0f} effective draws of {_worst(low, low.idxmin())}")
    if faults:
        better["draws"] = min(100_000, max(1000, 3 * options.draws))
        if options.warmup is not None and options.warmup < _AMPLE_WARMUP:
            better["warmup"] = _AMPLE_WARMUP
    steps = {"target_accept": round(min(0.999, 1 - (1 - options.target_accept) / 4), 3)}
    if diverged:
        faults.append(f"{divergent:,} of {counted(total, 'draw')} diverged")
        better |= steps
    elif divergent:
        text = f"The sampler diverged in {divergent:,} of {counted(total, 'draw')}."
        notes.append(Note("divergences", text, remedies=[Remedy("Take smaller steps", steps)]))
    if faults:
        text = f"This fit has not converged, so do not use its figures: {'; '.join(faults)}."
        notes.append(Note(NOT_CONVERGED, text, warning=True, remedies=[Remedy("Fit it again", better)]))
    if coarse:
        text = f"A finer grid moves the posterior by {posterior.grid_error:.2g} standard deviations."
        finer = Remedy("Use one", {"nodes": min(16_384, 4 * (posterior.nodes or 0))})
        notes.append(Note("grid-too-coarse", text, warning=True, remedies=[finer]))
    found = {
        "r-hat": (r_hat.max(), not len(high)),
        "effective-draws": (effective.min(), not len(low)),
        "divergences": (divergent, not diverged),
        "grid": (posterior.grid_error, not coarse),
    }
    return {(name, ""): [own, np.nan, np.nan, np.nan, passed] for name, (own, passed) in found.items()}, notes


def _worst(failed: "pd.Series[float]", label: Any) -> str:
    name = f"{label[0]} of {quoted(label[1])}" if label[1] else label[0]
    return f"{name}, the worst of {counted(len(failed), 'parameter')}"


def _posterior_notes(hidden: Sequence[str], posterior: Posterior) -> Iterator[Note]:
    if groups := list(compress(hidden, posterior.steps > _LONGEST_STEP)):
        text = f"The weights move the size of {listed(groups)} far, and were applied only approximately."
        exact = Remedy("Compare this model without covariates", {"model": "uncorrelated"})
        yield Note("weights-approximate", text, groups, warning=True, remedies=[exact])
    if posterior.bounds is None:
        return
    names = ("log_degree_mean", "log_degree_sd")
    draws = np.column_stack([posterior.log_shares, *(posterior.parameters[name] for name in names)])
    limits = np.array(posterior.bounds)
    near = abs(draws.mean(axis=0) - limits) < _NEAR_A_LIMIT * draws.std(axis=0)
    if groups := list(compress(hidden, near.any(axis=0))):
        below, above = near[:, : len(hidden)].any(axis=1)
        text = f"The size of {listed(groups)} leans on {_side(below, above)} of its prior, so the answers do"
        yield Note("prior-bound", f"{text} not settle it. Do not quote that end.", groups, warning=True)
    for place, name in enumerate(names, len(hidden)):
        (below, above), (low, high) = near[:, place].tolist(), limits[:, place].tolist()
        if below or above:
            wider = [max(-5, low - 3 * below), min(25, high + 3 * above)]
            if name == "log_degree_sd":
                wider = [max(0.01, low / 10) if below else low, min(5, high + 2 * above)]
            text = f"{name} leans on {_side(below, above)} of its prior, which then shapes the degrees."
            yield Note("prior-bound", text, warning=True, remedies=[Remedy("Widen it", {name: wider})])


def _side(below: bool, above: bool) -> str:
    return "both limits" if below and above else "the lower limit" if below else "the upper limit"


def _misfit_notes(hidden: Sequence[str], checks: pd.DataFrame, options: ModelOptions) -> Iterator[Note]:
    def misfit(text: str, model: str, groups: Sequence[str] = (), *, warning: bool = False) -> Note:
        return Note("model-misfit", text, groups, warning, [Remedy("Compare", {"model": model})])

    failed: dict[str, dict[str, float]] = {}
    for check, group, value in checks.loc[~checks["passed"], "value"].reset_index().to_numpy():
        failed.setdefault(check, {})[group] = value
    if spread := [group for group, ratio in failed.get("dispersion", {}).items() if ratio > 1]:
        text = f"The answers for {listed(spread)} vary more than the model allows, so its credible intervals"
        other = _SUITED_TO_SPREAD.get(options.model, "overdispersed")
        yield misfit(f"{text} are too narrow.", other, spread, warning=not set(spread).isdisjoint(hidden))
    if "residual-correlation" in failed and options.model != "correlated":
        yield misfit("Beyond their degrees, the answers for the groups go together.", "correlated")
    for check in (check for check in failed if check.startswith("trend: ")):
        text = f"The residuals of {listed(failed[check])} follow {quoted(check.removeprefix('trend: '))}."
        text += f" The models {listed(LOGNORMAL)} take it in {option('group_covariates')}."
        yield Note("model-misfit", text, list(failed[check]))
    ratios = checks["value"].loc["mean"]
    groups = list(ratios.index[np.fmax(ratios, 1 / ratios) > _MEANS_APART])
    if groups and options.model in LOGNORMAL:
        text = f"The model's mean answer for {listed(groups)} is off more than twofold, so the size rests on"
        yield misfit(f"{text} a tail that the answers hardly show.", "overdispersed", groups, warning=True)
