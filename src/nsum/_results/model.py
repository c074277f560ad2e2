"""The estimate of a Bayesian model."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.model_options import MODEL_TITLES
from nsum._base.options import one_of
from nsum._base.phrases import counted, option
from nsum._passes.sums import Floats
from nsum._results.codec import ByColumn, storable
from nsum._results.display import Block, TextTable, figure, limits
from nsum._results.estimate import Estimate
from nsum._results.record import FEWEST_REPORTERS, NotKeptError
from nsum._results.summary import NOT_CONVERGED

# A model has at most one of these, with a value a group.
SPREADS = {
    "overdispersion": "Overdispersion",
    "barrier": "Barrier effect",
    "effect_sd": "Deviation of effects",
}
SLOPES = {
    "shared_slope": "Slope for all groups",
    "group_slope": "Slope by group",
    "paired_slope": "Slope of the paired covariate",
}


@storable("model")
@dataclass(frozen=True, eq=False, repr=False)
class ModelEstimate(Estimate):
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

    _: KW_ONLY
    parameters: pd.DataFrame
    checks: pd.DataFrame
    rootogram: pd.DataFrame
    residual_correlation: pd.DataFrame
    correlation: pd.DataFrame | None
    # A frame for each parameter, whose columns are its terms, and the sampler's statistics.
    _draws: dict[str, pd.DataFrame] = field(default_factory=dict)
    _sampler: dict[str, Floats] = field(default_factory=dict)

    _derived = (*Estimate._derived, "converged")
    _interval = "credible"
    _interval_advice = (
        "The credible interval holds only if the model does. On real surveys it has missed most true sizes."
    )

    @property
    def converged(self) -> bool:
        """Whether the chains agree, have enough effective draws, and hardly ever diverged."""
        return all(note.code != NOT_CONVERGED for note in self.notes)

    def fitted(self) -> pd.DataFrame:
        """Give the answers that the model expects of each respondent, given their degree and covariates.

        Returns
        -------
        pandas.DataFrame
            The posterior means, with a row for each row of the data and a column for each group.

        Examples
        --------
        >>> import nsum
        >>> survey = nsum.simulate.binomial(respondents=40, groups=4, hidden=1).survey
        >>> nsum.fit_model(survey, chains=1, draws=20, warmup=30).fitted().shape
        (40, 4)
        """
        return self._by_respondent("fitted", "Fitted values")

    def residuals(self, kind: str = "pearson") -> pd.DataFrame:
        """Give how far each answer lies from what the model expects.

        Parameters
        ----------
        kind
            "pearson" is the answer less its fitted value, over its standard deviation. "quantile" is the
            randomised quantile residual, which is standard normal if the model holds.

        Returns
        -------
        pandas.DataFrame
            A row for each row of the data and a column for each group. A missing answer has no residual, and
            a range or a top-coded answer has only a quantile residual.

        Examples
        --------
        >>> import nsum
        >>> survey = nsum.simulate.binomial(respondents=40, groups=4, hidden=1).survey
        >>> nsum.fit_model(survey, chains=1, draws=20, warmup=30).residuals("quantile").shape
        (40, 4)
        """
        return self._by_respondent(one_of("kind", kind, ("pearson", "quantile")), "Residuals")

    def degree_draws(self) -> pd.DataFrame:
        """Give the posterior draws of each respondent's degree that the option `degree_draws` asked for.

        Returns
        -------
        pandas.DataFrame
            A row for each row of the data. A column's label is the same draw's row in `replicates`.

        Examples
        --------
        >>> import nsum
        >>> survey = nsum.simulate.binomial(respondents=40, groups=4, hidden=1).survey
        >>> nsum.fit_model(survey, chains=1, draws=20, warmup=30, degree_draws=10).degree_draws().shape
        (40, 10)
        """
        return self._by_respondent("degree_draws", "Draws of the degrees")

    def _by_respondent(self, name: str, title: str) -> pd.DataFrame:
        """Made anew each time, and never put among the summaries that a saved result takes along."""
        if name not in self._summaries.makers:
            raise NotKeptError(
                f"{title} are never stored, since they give each respondent's answers away. Fit the model "
                "again from the data, and use that result."
            )
        return self._summaries.makers[name]()  # type: ignore[no-any-return]

    def to_arviz(self) -> Any:
        """Hand the draws to ArviZ, for diagnostics and plots of your own.

        Returns
        -------
        xarray.DataTree
            All draws and the sampler's statistics. ArviZ 0.23 gives its `InferenceData` instead.

        Examples
        --------
        >>> import nsum
        >>> survey = nsum.simulate.binomial(respondents=40, groups=4, hidden=1).survey
        >>> fit = nsum.fit_model(survey, chains=2, draws=100, warmup=100)
        >>> fit.to_arviz().posterior["size"].shape
        (2, 100, 1)
        """
        from nsum._bayes.sampling import arviz_data

        if not self._sampler:
            raise NsumError(
                "This result came from JSON that holds only the draws of the sizes. Fit the model again, or "
                "open a file that was saved."
            )
        chains = self._options["chains"]
        tables = {"size": self.replicates.rename_axis(columns="hidden"), **self._draws}
        tables = {name: table for name, table in tables.items() if table.size}
        terms = {name: table.columns for name, table in tables.items() if table.columns.name}

        def by_chain(name: str, table: pd.DataFrame) -> Any:
            values = table.to_numpy().reshape(chains, -1, table.shape[1])
            return values if name in terms else values[..., 0]

        statistics = {name: values.reshape(chains, -1) for name, values in self._sampler.items()}
        return arviz_data(
            {
                "posterior": {name: by_chain(name, table) for name, table in tables.items()},
                "sample_stats": statistics | {"diverging": statistics["diverging"] > 0},
            },
            coords={labels.name: list(labels) for labels in terms.values()},
            dims={name: [labels.name] for name, labels in terms.items()},
        )

    def _shareable(self) -> Self:
        """Its draws follow from all rows alike, so they keep their order. A rare answer is one person's."""
        table = self.rootogram.copy()
        counts = table.get("respondents", table["observed"])  # A stored result may lack the column.
        table.loc[(counts > 0) & (counts < FEWEST_REPORTERS), table.columns.drop("expected")] = np.nan
        return replace(self, rootogram=table)

    def _parts(self, whole: bool) -> dict[str, Any]:
        draws = {"_draws": {name: ByColumn(table) for name, table in self._draws.items()}}
        return super()._parts(whole) | {"rootogram": self._shareable().rootogram} | (draws if whole else {})

    @property
    def _title(self) -> str:
        return MODEL_TITLES[self.method]

    def _why_untested(self) -> str:
        cause = "There are too few known groups to validate the model"
        if self._options.get("refit") is False:
            cause = f"With {option('refit', False)} the model was not validated"
        return f"{cause}, so there is no prediction interval."

    @property
    def _sampling(self) -> str:
        value, options = self.checks["value"].droplevel("group"), self._options
        return (
            f"{counted(options['chains'], 'chain')} of {counted(options['draws'], 'draw')} gave a largest "
            f"R-hat of {value['r-hat']:.3f}, at least "
            f"{counted(int(value['effective-draws']), 'effective draw')} of each parameter, and "
            f"{counted(int(value['divergences']), 'divergence')}."
        )

    def _factors(self, name: str) -> list[tuple[float, ...]]:
        rates = self.hidden["factor"] if name == "transmission" else pd.Series(1.0, self.hidden.index)
        ends = self._draws.get(name, pd.DataFrame()).quantile([0.025, 0.975])
        if name in self.parameters.index and name not in self._draws:  # Plain JSON has only their summary.
            ends = self.parameters.loc[[name], ["low", "high"]].droplevel("parameter").T
        return [(rate, *ends.get(group, (rate, rate))) for group, rate in rates.items()]

    def _own_details(self) -> list[Block]:
        return [*self._parameter_tables(), self._sampling]

    def _parameter_tables(self, *, all_groups: bool = False) -> list[TextTable]:
        """Without `all_groups`, a parameter that every group has is given for the hidden ones, if any."""
        tables = []
        for name in (name for name in SPREADS | SLOPES if name in self.parameters.index):
            rows: Any = self.parameters.loc[name]
            if len(self.hidden) and not all_groups and (name in SPREADS or name == "group_slope"):
                # The hidden groups come last, also among each covariate's slopes.
                rows = rows[np.arange(len(rows)) % (len(self.known) + len(self.hidden)) >= len(self.known)]
            columns: dict[str, Any] = {"Median": rows["median"].map(_parameter_text)}
            columns[f"{self._level_text} credible interval"] = limits(rows, "", _parameter_text)
            tables.append(TextTable.of((SPREADS | SLOPES)[name], rows.index, columns))
        return tables


def _parameter_text(value: float) -> str:
    return figure(value, "#.3g" if abs(value) < 100 else ",.0f")
