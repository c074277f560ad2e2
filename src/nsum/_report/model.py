"""What the report says of a Bayesian model: its parameters, its sampling, and its part of the methods."""

from collections.abc import Iterator

from nsum._options.model import SCALED
from nsum._phrases import counted, listed
from nsum._report.markup import Html, group_name, joined, table, tag
from nsum._results.model import ModelData

REFERENCES = {
    "Laga, Bao and Niu, 2023": "Laga, I., Bao, L. and Niu, X. (2023). A correlated network scale-up model: "
    "finding the connection between subpopulations. doi:10.1080/01621459.2023.2165929.",
    "Maltiel et al., 2015": (
        "Maltiel, R., Raftery, A. E., McCormick, T. H. and Baraff, A. J. (2015). Estimating population "
        "size using the network scale up method. Annals of Applied Statistics, 9, 1247–1277."
    ),
    "Zheng et al., 2006": "Zheng, T., Salganik, M. J. and Gelman, A. (2006). How many people do you know in "
    "prison? Journal of the American Statistical Association, 101, 409–423.",
}
_BINOMIAL = "binomial, with the known groups' shares fixed (Maltiel et al., 2015)"
_ANSWERS = {
    "overdispersed": "negative binomial, with an overdispersion for each group (Zheng et al., 2006)",
    "degree": _BINOMIAL,
    "transmission": _BINOMIAL,
    "barrier": f"beta-{_BINOMIAL}",
    "combined": f"beta-{_BINOMIAL}",
    "uncorrelated": "Poisson, with an independent normal effect on each log rate (Laga, Bao and Niu, 2023)",
    "correlated": "Poisson, with correlated normal effects on the log rates (Laga, Bao and Niu, 2023)",
}
# By the codes of their notes.
_STEPS = {
    "ranges-exact": "Answers in ranges entered the likelihood as ranges.",
    "top-codes-censored": "Top-coded answers entered it as censored.",
    "weights-approximate": "The draws were moved to the weighted fit by one Newton step.",
    "design-corrected": "The spread of each parameter's draws was scaled by its design effect.",
}


def alarm(fit: ModelData) -> Html | None:
    return None if fit.converged else tag("div.callout.poor", tag("p", tag("strong", fit._alarm)))


def section(fit: ModelData) -> Html:
    shown = [
        table(own.header, ([group_name(name), *rest] for name, *rest in own.rows), "table.dense")
        for own in fit._parameter_tables(all_groups=True)
    ]
    state = "The chains converged." if fit.converged else "The chains have not converged."
    return joined(
        tag("p", state, " ", fit._sampling),
        tag(
            "p.small",
            "R-hat compares the chains, and is 1 where they agree. The effective draws are the independent "
            "draws that they are worth. A divergence is a step at which the sampler lost its way.",
        ),
        shown,
    )


def methods(fit: ModelData) -> Iterator[str]:
    options, codes = fit._options, {note.code for note in fit.notes}
    yield (
        f"We fitted {fit._title}, in which network sizes are lognormal and answers are "
        f"{_ANSWERS[fit.method]}."
    )
    paired = (options.get("paired_covariates") or {}).values()
    if covariates := [*options.get("covariates", ()), *options.get("group_covariates", ()), *paired]:
        yield f"The covariates were {listed(covariates, len(covariates))}."
        if options["centre"]:
            yield "Each group's rate was averaged over the respondents' covariates."
        elif options["group_covariates"] or paired:
            yield "The sizes are those at covariates of 0, and not the population's totals."
    if fit.method in SCALED:
        chosen = (
            "three sets of known groups"
            if options["scaling"] == "three-sets"
            else counted(int(fit._calibrating.sum()), "known group")
        )
        yield f"Each draw was scaled on {chosen} (scaling '{options['scaling']}')."
    yield from (note.message for note in fit.notes if note.code == "transmission-prior")
    if options["weights"] is not None and "weights-approximate" not in codes:
        yield "The weights entered as a pseudo-likelihood."
    yield from (text for code, text in _STEPS.items() if code in codes)
    yield f"We sampled with the No-U-Turn sampler of nutpie. {fit._sampling}"
    yield f"Estimates are posterior medians, with central {fit._level_text} credible intervals."
