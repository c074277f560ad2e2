"""The prior on each hidden group's transmission rate."""

from dataclasses import dataclass

import numpy as np

from nsum._design import Spec
from nsum._errors import NsumError
from nsum._models import transmission_rates
from nsum._notes import Note
from nsum._options.factors import with_limits
from nsum._options.model import ModelOptions
from nsum._options.values import positions
from nsum._phrases import number, option, quoted
from nsum._sums import Floats
from nsum._tables import fold

_SHARES = (0.5, 0.025, 0.975)
# The median sets the estimate, so it is met before the limits.
_IMPORTANCE = np.array([100, 1, 1])
_LIMITS_APART = 0.2


@dataclass(frozen=True, eq=False)
class Transmission:
    """By hidden group, the `shapes` of a beta prior, or NaN and a rate that is `exact`.

    `limits` are those that the shapes were matched to, or NaN.
    """

    shapes: Floats
    exact: Floats
    limits: Floats

    def rates(self, log_shares: Floats, rng: np.random.Generator) -> Floats:
        rates, uncertain = np.tile(self.exact, (len(log_shares), 1)), np.isfinite(self.shapes[:, 0])
        rates[:, uncertain] = transmission_rates(log_shares[:, uncertain], self.shapes[uncertain], rng)
        return rates

    def notes(self, groups: tuple[str, ...]) -> list[Note]:
        from scipy.special import betaincinv

        notes = []
        for group, (first, second), exact, limits in zip(
            groups, self.shapes, self.exact, self.limits, strict=True
        ):
            middle, low, high = betaincinv(first, second, _SHARES)
            prior = (
                f"has the prior Beta({first:.3g}, {second:.3g}): {middle:.2g}, with 95% limits of {low:.2g} "
                f"and {high:.2g}"
            )
            text = f"is taken as exactly {exact:g}" if np.isnan(first) else prior
            notes.append(
                Note("transmission-prior", f"The transmission rate of {quoted(group)} {text}.", group)
            )
            if (abs([low, high] / limits - 1) > _LIMITS_APART).any():
                text = (
                    f"No beta distribution fits the transmission rate of {quoted(group)}. Its limits of "
                    f"{limits[0]:g} and {limits[1]:g} became {low:.2g} and {high:.2g}, which moves the "
                    f"intervals. To choose the prior yourself, give {option('transmission_prior')} instead."
                )
                notes.append(Note("transmission-limits-moved", text, group, warning=True))
        return notes


def transmission_of(spec: Spec, options: ModelOptions) -> Transmission:
    hidden = spec.options.hidden
    shapes, limits = np.full((2, len(hidden), 2), np.nan)
    prior = Transmission(shapes, np.ones(len(hidden)), limits)
    name = "transmission" if options.transmission_prior is None else "transmission_prior"
    given = getattr(options, name)
    by_group = given if isinstance(given, dict) else dict.fromkeys(hidden, given)
    places = positions(name, by_group, hidden, "hidden group", fold)
    for place, own in zip(places, by_group.values(), strict=True):
        if name == "transmission_prior":
            prior.shapes[place] = own
            continue
        value, low, high = with_limits(own)
        if value > 1 or (value == 1 and low < high):
            raise NsumError(
                f"In a model, {option('transmission')} is a share, which is exactly 1 or else below it, "
                f"unlike {number(value)}."
            )
        if low == high:
            prior.exact[place] = value
        else:
            prior.limits[place] = low, min(high, 1)
            prior.shapes[place] = _matching_shapes(value, low, high if high < 1 else 1 - (1 - value) / 10)
    return prior


def _matching_shapes(value: float, low: float, high: float) -> Floats:
    """Of the beta with this median whose 95% limits are nearest to these, in log odds."""
    from scipy.optimize import least_squares
    from scipy.special import betaincinv, logit

    size, wanted = value * (1 - value) * (3.92 / (high - low)) ** 2, logit([value, low, high])
    start = np.log(size * np.array([value, 1 - value]) + 0.5)
    found = least_squares(
        lambda logs: _IMPORTANCE * (logit(betaincinv(*np.exp(logs), _SHARES)) - wanted), start
    )
    return np.asarray(np.exp(found.x))
