"""What a fit says of each respondent: fitted values, residuals and draws of the degree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.phrases import option
from nsum._base.running import advance
from nsum._bayes.answers import Layout, distinct_rows
from nsum._bayes.effects import SampledEffects
from nsum._bayes.integrated import IntegratedModel, log_chances
from nsum._bayes.problem import Problem
from nsum._bayes.sampling import Chains, Model
from nsum._passes.sums import Floats


@dataclass(frozen=True, eq=False)
class ByRespondent:
    """Its arrays have a line for each respondent who was used.

    `scales` turn each draw's degrees into people.
    """

    problem: Problem
    model: Model
    layout: Layout
    chains: Chains
    scales: Floats

    def degrees(self) -> Floats:
        """The posterior means."""
        pairs = zip(self.scales[self.chains.kept], self.chains.points, strict=True)
        total = np.asarray(sum(scale * self.model.degrees(point) for scale, point in pairs))
        return np.asarray(total[self.problem.respondents.rows] / len(self.chains.kept))

    def degree_draws(self) -> Floats:
        """A column for each draw in the options' `with_degrees`."""
        chosen, rows = self.problem.options.with_degrees, self.problem.respondents.rows
        if not chosen:
            raise NsumError(
                "The degrees were not drawn. Fit the model again with the number of draws that you want, "
                f"as in {option('degree_draws', 200)}."
            )
        if isinstance(self.model, SampledEffects):
            log_degrees = self.chains.log_degrees
        else:
            rng, edges = self._stream(3), self.layout.cells()
            log_degrees = np.empty((len(chosen), len(rows)))
            for done, draw in enumerate(chosen):
                advance(done, len(chosen), "Drawing the degrees")
                log_degrees[done] = self.model.draw_log_degrees(self.chains.draws[draw], edges, rows, rng)
        return np.asarray(np.exp(log_degrees.T) * self.scales[chosen])

    def fitted(self) -> Floats:
        return np.asarray(self._moments[0, self.problem.respondents.rows])

    def pearson_residuals(self) -> Floats:
        """NaN where an answer is no single number."""
        answers, (mean, variance) = self.problem.respondents.answers, self._moments
        counts = np.where(answers.low == answers.high, answers.low, np.nan)
        return np.asarray((counts - mean) / np.sqrt(variance + 1e-300))[self.problem.respondents.rows]

    def quantile_residuals(self) -> Floats:
        """Dunn and Smyth's, at one draw of the parameters and degrees.

        If the model holds, such a draw stands to the answers as the truth does, so the residuals are standard
        normal. At the posterior's mean, each degree would have absorbed a part of its row's residuals.
        """
        answers, rows = self.problem.respondents.answers, self.problem.respondents.rows
        point, rng = self.chains.points[-1], self._stream(2)
        if isinstance(self.model, SampledEffects):
            log_degrees = self.model.sampled_log_degrees(point)
        else:
            log_degrees = self.model.draw_log_degrees(point, self.layout.cells(), rows, rng)
        terms, residuals = self.model.terms(point), np.empty((len(rows), answers.groups))
        for group in range(answers.groups):
            advance(group, answers.groups, "Computing the residuals")
            # A location that differs by respondent adds to the log degree, and so can move there.
            location = terms.location[..., group]
            nodes, shared = (log_degrees + location, 0.0) if location.ndim else (log_degrees, float(location))
            ranges, kinds = distinct_rows(np.column_stack([answers.low[:, group], answers.high[:, group]]))
            kinds, chances = kinds[rows], np.empty((3, len(rows)))
            for kind, (low, high) in enumerate(ranges):
                given = self._base.family, shared, terms.spread[group], nodes[kinds == kind]
                chances[:, kinds == kind] = log_chances(*given, low, high)
            residuals[:, group] = _normal_scores(chances, rng.random(len(rows)))
        return np.where(answers.answered[rows], residuals, np.nan)

    @cached_property
    def _moments(self) -> Floats:
        """By row of the answers, their mean and variance at the row's expected degree, over the draws."""
        points, total = self.chains.points, np.zeros((2, *self.problem.respondents.answers.low.shape))
        for done, point in enumerate(points):
            advance(done, len(points), "Computing the fitted values")
            total += self._base.moments(self.model.terms(point), np.log(self.model.degrees(point))[:, None])
        return total / len(points)

    @property
    def _base(self) -> IntegratedModel:
        return self.model.base if isinstance(self.model, SampledEffects) else self.model

    def _stream(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.problem.options.seed, purpose])


def _normal_scores(chances: Floats, shares: Floats) -> Floats:
    """From `log_chances`, and the share of the answer's own chance that counts as above it."""
    from scipy.special import ndtri_exp

    below, within, above = chances
    lower = np.logaddexp(below, within + np.log1p(-shares))
    upper = np.logaddexp(above, within + np.log(shares))
    # Only the smaller tail keeps its digits.
    return np.asarray(
        np.sign(upper - lower) * ndtri_exp(np.minimum(lower, upper) - np.logaddexp(lower, upper))
    )
