"""The estimates that users hold."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from nsum._results.encoding import savable
from nsum._results.estimate import EstimateData, GeneralizedData, ModelData
from nsum._results.saving import save


@savable
@dataclass(frozen=True, eq=False, repr=False)
class Estimate(EstimateData):
    """The hidden groups' sizes, with the evidence for them. It prints as a summary, in a notebook too.

    Attributes
    ----------
    hidden, known
        A frame with a row for each group. `docs/interface.md` lists the columns.
    method, level
        As given. With "auto", `method` is the one chosen.
    verdict
        Whether the method helped on the known groups, in words.
    verdict_code
        The same as "helps", "unclear", "harms" or "untested".
    validation
        The method's nested `Validation`. None with `replicates=0` or too few known groups.
    notes
        The warnings, merged and ranked, and then the other notes of the survey and the estimate.
    calibration
        The `Calibration` line of Algorithm 1, whatever the method. None where it cannot be fitted.
    applied
        By hidden group, the share of its correction that the guarded method used. None for other
        methods.
    degrees
        Each respondent's network size, on the input's index and missing for dropped rows. Its first use
        reads the answers again.
    mean_degree
        The mean network size, as a Series of `estimate`, `se`, `ci_low` and `ci_high`.
    domains
        With `by`, a frame by domain and group, which `docs/domains.md` describes. Otherwise None.
    replicates
        A frame with a row for each replicate and a column for each hidden group.
    degrees_of_freedom
        Those of the design, or None where they are unknown.

    Examples
    --------
    >>> import nsum
    >>> fit = nsum.estimate(nsum.simulate.household(respondents=400).survey)
    >>> fit.method, len(fit.hidden), len(fit.known)
    ('degree-ratio', 4, 20)
    """

    __module__ = "nsum"

    def plot(self, kind: str = "estimates", **options: Any) -> Any:
        """Draw one plot of the result.

        Parameters
        ----------
        kind
            Such as "estimates", "calibration" or "validation". `docs/report.md` lists all.
        **options
            `groups` chooses the groups to show, `width` is in inches, and `ax` gives axes to draw on.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with `savefig`, or show it as the last line of a notebook cell.

        Examples
        --------
        >>> import nsum
        >>> fit = nsum.estimate(nsum.simulate.household(respondents=400).survey)
        >>> figure = fit.plot("estimates", width=6)
        >>> float(figure.get_figwidth())
        6.0
        """
        from nsum._report.plots import plot

        return plot(self, kind, **options)

    def report(self, path: str | PathLike[str], **options: Any) -> Path:
        """Write one HTML file that needs no network and holds no respondent's row, or an .xlsx workbook.

        Parameters
        ----------
        path
            The file to write.
        **options
            `title` sets the heading, and `topcodes` and `transmissions` go to the sensitivity analysis. See
            `docs/report.md`.

        Returns
        -------
        pathlib.Path
            That file.

        Examples
        --------
        >>> import nsum, tempfile
        >>> survey = nsum.simulate.binomial(respondents=300, groups=4, hidden=1).survey
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     nsum.estimate(survey, method="basic").report(f"{folder}/report.html", title="Pilot").name
        'report.html'
        """
        from nsum._report.page import write_report

        return write_report(self, path, **options)

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the result as JSON for `nsum.load`, whole or not at all, and without any respondent's row.

        Saving reads the survey again, for the plots and the sensitivity analysis of a later report.

        Parameters
        ----------
        path
            The file to write.

        Returns
        -------
        pathlib.Path
            That file.

        Examples
        --------
        >>> import nsum, tempfile
        >>> fit = nsum.estimate(nsum.simulate.binomial(respondents=300, hidden=1).survey)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     nsum.load(fit.save(f"{folder}/result.json")) == fit
        True
        """
        return save(self, path)


@savable
@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedEstimate(GeneralizedData, Estimate):
    """An `Estimate` of one group, from `generalized`. It has no validation and no prediction interval.

    Attributes
    ----------
    estimate, se, ci_low, ci_high
        The size, its standard error and its sampling interval, as plain numbers.
    members
        How many members of the second sample were used.
    visibility
        The mean number of people in the population who know that a member is one.

    Examples
    --------
    >>> import nsum
    >>> ties = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    >>> groups = {"north": [0, 1], "south": [2, 3], "users": [0, 2]}
    >>> sim = nsum.simulate.from_network(ties, groups, hidden="users")
    >>> fit = nsum.generalized(sim.survey, sim.members("users"), sim.known, group="users")
    >>> fit.members, round(fit.visibility, 6)
    (2, 3.0)
    """

    __module__ = "nsum"


@savable
@dataclass(frozen=True, eq=False, repr=False)
class ModelEstimate(ModelData, Estimate):
    """An `Estimate` from a Bayesian model. `docs/models.md` describes its tables and plots.

    `estimate` is the posterior median and `ci_low` to `ci_high` the credible interval. `replicates` holds
    the hidden sizes' draws, chain after chain, and `degrees` each respondent's posterior mean degree.

    Attributes
    ----------
    converged
        Whether the chains can be used.
    parameters
        Each parameter's posterior summary and diagnostics.
    checks
        The checks of the sampling, and of the model against the answers.
    rootogram
        How often each answer was given, beside how often the model expects it.
    correlation
        The correlated model's correlations between groups, or None.
    residual_correlation
        The residuals' correlations between groups, less those of simulated answers.

    Examples
    --------
    >>> import nsum
    >>> survey = nsum.simulate.binomial(respondents=40, groups=4, hidden=1).survey
    >>> fit = nsum.fit_model(survey, chains=2, draws=100, warmup=100)
    >>> len(fit.parameters.loc["overdispersion"])
    4
    """

    __module__ = "nsum"

    def to_arviz(self) -> Any:
        """Hand the draws to ArviZ, for diagnostics and plots of your own.

        Returns
        -------
        arviz.InferenceData
            All draws and the sampler's statistics.

        Examples
        --------
        >>> import nsum
        >>> survey = nsum.simulate.binomial(respondents=40, groups=4, hidden=1).survey
        >>> fit = nsum.fit_model(survey, chains=2, draws=100, warmup=100)
        >>> fit.to_arviz().posterior["size"].shape
        (2, 100, 1)
        """
        from nsum._bayes.sampling import libraries

        chains = self._options["chains"]
        tables = {"size": self.replicates.rename_axis(columns="hidden"), **self._draws}
        tables = {name: table for name, table in tables.items() if table.size}
        terms = {name: table.columns for name, table in tables.items() if table.columns.name}

        def by_chain(name: str, table: pd.DataFrame) -> Any:
            values = table.to_numpy().reshape(chains, -1, table.shape[1])
            return values if name in terms else values[..., 0]

        statistics = {name: values.reshape(chains, -1) for name, values in self._sampler.items()}
        return libraries()[1].from_dict(
            posterior={name: by_chain(name, table) for name, table in tables.items()},
            sample_stats=statistics | {"diverging": statistics["diverging"] > 0},
            coords={labels.name: list(labels) for labels in terms.values()},
            dims={name: [labels.name] for name, labels in terms.items()},
        )
