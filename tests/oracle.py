"""The methods written out group by group, with no care for speed and nothing imported from nsum."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats


@dataclass
class Sample:
    """One group's answers, the degrees that go with them, and the weights, over the rows that count."""

    y: np.ndarray
    d: np.ndarray
    w: np.ndarray
    mean_weight: float
    all_weights: np.ndarray
    rows: np.ndarray
    # What bounds one respondent's influence: the answers as capped, and the least degree.
    capped: np.ndarray | None = None
    floor: float = 0


def samples(
    frame, known, population, hidden=(), weights=None, degrees=None, missing="drop", missing_codes=(),
    topcode=None, mean_of_sums=False, fixed=None,
):  # fmt: skip
    """`fixed` are the whole survey's samples, whose caps and floors stay in a replicate or a held-out fit."""
    known = dict(known)
    answers = frame[[*known, *hidden]].astype(float)
    answers = answers.mask(answers.isin(list(missing_codes)))
    for group in answers:
        cap = topcode.get(group) if isinstance(topcode, dict) else topcode
        answers[group] = answers[group].clip(upper=cap)
    if missing == "zero":
        answers = answers.fillna(0)
    w = np.ones(len(frame)) if weights is None else np.asarray(frame[weights], float)
    complete = answers[list(known)].notna().all(axis=1).to_numpy() | (missing == "available")
    kept = (
        complete
        & (answers[list(known)] if degrees is None else frame[[degrees]]).notna().any(axis=1).to_numpy()
    )
    columns = {group: answers[group].to_numpy() for group in answers}
    result = {}
    for group, y in columns.items():
        rest = [other for other in known if other != group]
        if degrees is not None:
            d = np.asarray(frame[degrees], float)
        elif missing == "available":
            sizes = answers[rest].notna() * pd.Series(known)[rest]
            fraction = (answers[rest] / sizes).mean(axis=1)
            share = fraction if mean_of_sums else answers[rest].sum(axis=1) / sizes.sum(axis=1)
            d = population * share.to_numpy()
        elif mean_of_sums:
            d = population / len(rest) * sum(columns[other] / known[other] for other in rest)
        else:
            d = population * sum(columns[other] for other in rest) / sum(known[other] for other in rest)
        rows = complete & ~np.isnan(y) & ~np.isnan(d)
        result[group] = Sample(y[rows], d[rows], w[rows], w[kept].mean(), w, rows)
    bounding = fixed or result
    for group, sample in result.items():
        own, rest = bounding[group], [other for other in known if other != group]
        if degrees is not None:
            sample.floor = 0.2 * mean(own.d, own.w)
        elif rest:
            total = sum(mean(bounding[other].y, bounding[other].w) for other in rest)
            sample.floor = 0.2 * population * total / sum(known[other] for other in rest)
        with np.errstate(divide="ignore", invalid="ignore"):
            cap = 0.02 * (own.w @ own.y) / own.all_weights[sample.rows]
        sample.capped, sample.mean_weight = np.fmin(sample.y, np.maximum(1, cap)), own.mean_weight
    return result


def mean(values, weights):
    return np.average(values, weights=weights) if weights.any() else 0


def reporters(sample):
    return (sample.w @ sample.y) ** 2 / (sample.w @ sample.y**2) / sample.mean_weight


def least_squares(x, y, w, intercept=True):
    design = np.column_stack([np.ones(len(x)), x] if intercept else [x])
    root = np.sqrt(w)
    return np.linalg.lstsq(design * root[:, None], y * root, rcond=None)[0]


def basic(sample, population):
    return population * np.sum(sample.w * sample.y) / np.sum(sample.w * sample.d)


def slope(sample, intercept=True):
    answer = mean(sample.y, sample.w)
    return least_squares(sample.d, sample.y / answer, sample.w, intercept)[-1] if answer else np.nan


def plug_in(sample, population):
    rows = sample.d > 0
    return population * np.average(sample.y[rows] / sample.d[rows], weights=sample.w[rows])


def algorithm_1(frame, known, population, calibrate_on=None, intercept=True, **options):
    """A row a group, known ones too. `estimate` is basic × ratio, even where that is negative."""
    groups = samples(frame, known, population, **options)
    table = pd.DataFrame(
        [(basic(sample, population), slope(sample, intercept)) for sample in groups.values()],
        index=list(groups),
        columns=["basic", "slope"],
    )
    used = [group for group in calibrate_on or dict(known) if table.basic[group] > 0]
    ratios = np.array([known[group] / table.basic[group] for group in used])
    line = least_squares(table.slope[used].to_numpy(), ratios, np.ones(len(used)))
    table["ratio"] = line[0] + line[1] * table.slope
    table["estimate"] = (table.basic * table.ratio).where(table.basic != 0, 0)
    return table


def guarded(frame, known, population, **options):
    """The recipe of docs/method.md, with every leave-one-out fit really made."""
    groups = {g: s for g, s in samples(frame, known, population, **options).items() if (s.w * s.y).sum() > 0}
    used = [group for group in groups if group in dict(known)]
    size = {group: basic(s, population) for group, s in groups.items()}
    r = np.array([np.log(known[group] / size[group]) for group in used])
    u = np.array([mean(s.y, s.w) / np.sqrt(mean(s.y**2, s.w)) for s in map(groups.get, used)])
    u /= u.mean()
    capped = {group: replace(s, y=s.capped) for group, s in groups.items()}
    mean_answer = {group: np.average(s.y, weights=s.w) for group, s in capped.items()}

    def predictors(group, kept):
        """With each report kept with this probability, in expectation."""
        s = capped[group]
        share = population * np.average(s.y / np.maximum(s.d, s.floor), weights=s.w)
        y, squares = kept * s.y, (kept * s.y) ** 2 + kept * (1 - kept) * s.y
        clustering = (s.w @ squares / (s.w @ y)) / (1 + s.w @ (s.d * y) / (s.w @ s.d))
        return np.array(
            [slope(s, intercept=False), share / (share + basic(s, population)), np.log(clustering)]
        )

    def ridge(z, subset, rows, at):
        design = np.column_stack([np.ones(len(used)), z[:, subset]])[rows]
        penalty = np.diag([0.0] + [1.0] * len(subset))
        coefficients = np.linalg.solve(
            design.T @ (u[rows, None] * design) + penalty, design.T @ (u * r)[rows]
        )
        return coefficients @ np.r_[1, at[subset]]

    subsets = [list(subset) for count in (1, 2, 3) for subset in itertools.combinations(range(3), count)]
    places, rows = np.arange(len(used)), {}
    for group in options.get("hidden") or groups:
        if group not in groups:
            continue
        s = groups[group]
        x = np.array([predictors(other, min(1, mean_answer[group] / mean_answer[other])) for other in used])
        centre = np.average(x, axis=0, weights=u)
        variance = np.average((x - centre) ** 2, axis=0, weights=u)
        z = (x - centre) / np.sqrt(variance)
        mean_square = np.average(s.d**2, weights=s.w)
        spread = mean_square / np.average(s.d, weights=s.w) ** 2 - 1
        noise = 2 * max(0, 1 / reporters(s) - 1 / 100) * np.array([spread / mean_square, spread / 16, 1])
        own = (predictors(group, 1) - centre) * variance / (variance + noise) / np.sqrt(variance)
        losses = [sum(u[k] * (r[k] - ridge(z, m, places != k, z[k])) ** 2 for k in places) for m in subsets]
        votes = np.array(losses) ** -2
        predictions = np.clip([ridge(z, m, places, own) for m in subsets], min(0, r.min()), max(0, r.max()))
        applied = votes.sum() / (votes.sum() + (u @ r**2) ** -2)
        rows[group] = size[group] * np.exp(applied * np.average(predictions, weights=votes)), applied
    return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "applied"])


def choice(frame, known, population, hidden=(), fixed=None, **options):
    """Algorithm 1 if its held-out errors are below the basic estimator's beyond noise."""
    if len(known) < 4:
        return "guarded"  # Only a held-out fit has so few.
    before, after = (
        abs(held_out(method, frame, known, population, **options) / pd.Series(known) - 1)
        for method in ("basic", "degree-ratio")
    )
    test = stats.ttest_rel(before, after)
    return "degree-ratio" if test.statistic > 0 and test.pvalue < 0.05 else "guarded"


def estimates(method, frame, known, population, **options):
    if method == "auto":
        safe = guarded(frame, known, population, **options).estimate
        if choice(frame, known, population, **options) == "guarded":
            return safe
        line, groups = (
            algorithm_1(frame, known, population, **options),
            samples(frame, known, population, **options),
        )
        suited = [reporters(groups[group]) >= 100 and line.estimate[group] > 0 for group in safe.index]
        return line.estimate[safe.index].where(suited, safe)
    if method == "degree-ratio":
        return algorithm_1(frame, known, population, **options).estimate
    if method == "guarded":
        return guarded(frame, known, population, **options).estimate
    groups = samples(frame, known, population, mean_of_sums=method == "mos", **options)
    formula = basic if method == "basic" else plug_in
    return pd.Series({group: formula(sample, population) for group, sample in groups.items()})


def held_out(method, frame, known, population, **options):
    """Each known group hidden in turn, on the rows that the survey keeps."""
    complete, answers = frame, frame[list(known)]
    if options.get("missing", "drop") == "drop":
        complete = frame[
            (answers.notna() & ~answers.isin(list(options.get("missing_codes", ())))).all(axis=1)
        ]
    sizes = {}
    if method in ("guarded", "auto"):
        options = options | {"fixed": samples(complete, known, population, **options)}
    for group in known:
        rest = {other: size for other, size in known.items() if other != group}
        sizes[group] = estimates(method, complete, rest, population, hidden=[group], **options)[group]
    return pd.Series(sizes).clip(lower=0)
