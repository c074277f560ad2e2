"""The paragraph on the methods, with its references."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from nsum._base.estimate_options import FACTORS, factor_phrases
from nsum._base.model_options import SCALED
from nsum._base.phrases import quoted, when
from nsum._report.markup import render
from nsum._results.estimate import Estimate, GeneralizedEstimate
from nsum._results.model import ModelEstimate
from nsum._stats.evidence import Method
from nsum._stats.methods import ALL_METHODS, AUTO, BASIC, DEGREE_RATIO, GUARDED
from nsum._stats.sampling import AMPLE_FREEDOM

PUBLISHED = "Sociological Methods & Research, doi:10.1177/00491241251364233"
# By the words that cite them.
_REFERENCES = {
    "Beaumont and Émond, 2022": "Beaumont, J.-F. and Émond, N. (2022). A bootstrap variance estimation "
    "method for multistage sampling and two-phase sampling when Poisson sampling is used at the second "
    "phase. Stats, 5, 339–357.",
    "Feehan and Salganik, 2016": "Feehan, D. M. and Salganik, M. J. (2016). Generalizing the network "
    "scale-up method: a new estimator for the size of hidden populations. Sociological Methodology, 46, "
    "153–186.",
    "Habecker et al., 2015": "Habecker, P., Dombrowski, K. and Khan, B. (2015). Improving the network "
    "scale-up estimator: incorporating means of sums, recursive back estimation, and sampling weights. PLoS "
    "ONE, 10, e0143406.",
    "method (Killworth et al., 1998": "Killworth, P. D., McCarty, C., Bernard, H. R., Shelley, G. A. and "
    "Johnsen, E. C. ({year}). Estimation of seroprevalence, rape, and homelessness in the United States "
    "using a social network approach. Evaluation Review, 22, 289–308.",
    "Killworth et al., 1998b": "Killworth, P. D., Johnsen, E. C., McCarty, C., Shelley, G. A. and Bernard, "
    "H. R. (1998b). A social network approach to estimating seroprevalence in the United States. Social "
    "Networks, 20, 23–50.",
    "Laga et al., 2025": "Laga, I., Kunke, J. P., McCormick, T. H. and Niu, X. (2025). Estimating and "
    f"correcting degree ratio bias in the network scale-up method. {PUBLISHED}.",
    "Rao and Wu, 1988": "Rao, J. N. K. and Wu, C. F. J. (1988). Resampling inference with complex survey "
    "data. Journal of the American Statistical Association, 83, 231–241.",
    "Laga, Bao and Niu, 2023": "Laga, I., Bao, L. and Niu, X. (2023). A correlated network scale-up model: "
    "finding the connection between subpopulations. doi:10.1080/01621459.2023.2165929.",
    "Maltiel et al., 2015": "Maltiel, R., Raftery, A. E., McCormick, T. H. and Baraff, A. J. (2015). "
    "Estimating population size using the network scale up method. Annals of Applied Statistics, 9, "
    "1247–1277.",
    "Zheng et al., 2006": "Zheng, T., Salganik, M. J. and Gelman, A. (2006). How many people do you know in "
    "prison? Journal of the American Statistical Association, 101, 409–423.",
}


def facts(fit: Estimate) -> dict[str, Any]:
    """What every template about an estimate reads."""
    model = isinstance(fit, ModelEstimate)
    has_paper = type(fit) is Estimate and fit.hidden["paper_estimate"].notna().any()
    return {
        "fit": fit,
        "options": fit._options,
        "record": fit._record,
        "version": fit._record.version,
        "level": fit._level_text,
        "codes": {note.code for note in fit.notes if not note.second_sample},
        "model": model,
        "generalized": isinstance(fit, GeneralizedEstimate),
        "adjusted": fit._adjusted,
        "compared": has_paper and fit.method != DEGREE_RATIO.name,
        # A model's transmission rates are priors, which its notes state.
        "factors": "" if model else " and ".join(factor_phrases(fit._options)),
    }


def paragraph(fit: Estimate) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    options, described = fit._options, _described(fit)
    paired = (options.get("paired_covariates") or {}).values()
    # A year takes a letter only beside a second paper of that year.
    year = "1998a" if "1998b" in described else "1998"
    lines = render(
        "methods.txt",
        **facts(fit),
        year=year,
        described=described,
        zeroed=_zeroed(options),
        covariates=[*options.get("covariates", ()), *options.get("group_covariates", ()), *paired],
        scaled=fit.method in SCALED,
        uncertain=fit._uncertain(*FACTORS),
        few_degrees_of_freedom=0 < (fit.degrees_of_freedom or 0) < AMPLE_FREEDOM,
    )
    text = " ".join(filter(None, map(str.strip, lines.splitlines())))
    return text, [entry.format(year=year) for citation, entry in _REFERENCES.items() if citation in text]


def _described(fit: Estimate) -> str:
    if fit._is_custom:
        is_filled = fit._options["degrees"] is None and any(note.code == "own-method" for note in fit.notes)
        return (
            f"The sizes come from our own function {quoted(fit.method)}, which is not part of nsum."
            + when(
                is_filled,
                " It got missing answers on known groups as the respondent's other answers imply them.",
            )
        )
    if fit.method not in ALL_METHODS:
        return ""
    options, known = fit._options, len(fit.known)
    used = int((fit._calibrating & (fit.known["basic"] > 0) & fit.known["slope"].notna()).sum())
    describe = partial(
        Method.describe,
        calibration=f"{'the' if used == known else f'{used} of the'} {known} known groups",
        intercept=options["intercept"],
        supplied_degrees=options["degrees"] is not None,
    )
    if fit.method == AUTO.name:
        text = BASIC.text
        for method in (DEGREE_RATIO, GUARDED):
            groups = ", ".join(map(fit._name, fit.hidden.index[fit.hidden["method"] == method.name]))
            text += describe(method).replace(f"{BASIC.text} We", f" For {groups}, we")
    else:
        text = describe(ALL_METHODS[fit.method])
    return text + when(options["method"] == AUTO.name and fit._adjusted, f" {AUTO.text}")


def _zeroed(options: Mapping[str, Any]) -> str:
    """Whose missing answers count as 0, unless it is all groups'."""
    if options["missing"] != "zero":
        return " for the hidden groups"
    return when(options.get("missing_hidden") == "drop", " for the known groups")
