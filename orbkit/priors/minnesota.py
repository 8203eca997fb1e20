"""The Minnesota prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperprior, Hyperpriors, checked, has_hyperprior, is_distribution, medians
from orbkit.errors import InputError
from orbkit.posterior.settings import Prior, code
from orbkit.priors.scales import residual_variances


def one_or_each(name: str, setting: Any) -> Any:
    """Return a setting as it is if it is one thing, and as a tuple if it has an entry for each series."""
    if isinstance(setting, Mapping | pd.Series):
        raise InputError(f"Give {name} as a plain list, in the order of the columns. Labels would not be matched.")
    if isinstance(setting, str) or not np.iterable(setting):
        return setting
    return tuple(each if is_distribution(each) else np.asarray(each).tolist() for each in setting)


def for_each_series(name: str, setting: Any, values: Any, m: int) -> Array:
    """Return (..., m) from the ``values`` of a setting that is one number, or one for each of m series."""
    if not isinstance(setting, tuple):
        return np.multiply.outer(values, np.ones(m))
    if len(setting) != m:
        raise InputError(f"{name} has {len(setting)} entries, and the data have {m} series. Give one, or one for each.")
    return np.asarray(values, dtype=float)


@dataclass(frozen=True, repr=False)
class Minnesota(Prior):
    """Independent normal priors that pull each series towards its own first lag.

    A SciPy distribution in place of a number makes it a hyperparameter, whose draws take the setting's name.

    Parameters
    ----------
    tightness
        The prior standard deviation of a series' own first lag.
    cross
        The factor on the standard deviation for other series' lags.
    decay
        The standard deviation falls with ``lag ** -decay``.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates. A list gives one for each series.
    invariant
        Put the prior on the invariants impact^-1 A_i impact, which have no units, in the orbital model. The invariants
        mix the series if the errors are correlated, so a ``persistence`` that differs between series does not then
        centre the cross coefficients of A at zero.
        Otherwise the prior is on A_i, with a flat intercept and Jeffreys's prior on Sigma. It is scaled by the residual
        standard deviations of separate autoregressions, which include the model's exogenous and seasonal terms.

    Examples
    --------
    >>> post = ok.AR(lags=2, prior=ok.Minnesota(tightness=0.01)).fit(macro["tbilrate"])
    >>> print(post.mean("A")[0].round(1).item())
    1.0
    """

    tightness: Any = 0.2
    cross: Any = 0.5
    decay: Any = 1.0
    persistence: Any = 1.0
    invariant: bool = False

    saved_as = "minnesota"

    def __post_init__(self) -> None:
        object.__setattr__(self, "persistence", one_or_each("persistence", self.persistence))
        checked("tightness", self.tightness, 0)
        checked("cross", self.cross, 0)
        checked("decay", self.decay, 0, closed=True)
        checked("persistence", self.persistence, many=True)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={code(setting)}" for name, setting in self.to_settings().items())
        return f"{type(self).__name__}({arguments})"

    def learnt(self) -> Hyperpriors:
        """Return the hyperpriors of the settings that have one.

        Returns
        -------
        dict
            The hyperprior of each hyperparameter, by name. It is empty if all settings are numbers.
        """
        return {
            name: Hyperprior(name, setting) for name, setting in self.to_settings().items() if has_hyperprior(setting)
        }

    def moments(self, values: Array, lags: int, terms: int, extra: Array | None = None) -> tuple[Array, Array]:
        """Return the prior means and standard deviations of the coefficients for these data.

        A hyperparameter stands at the median of its hyperprior.

        Parameters
        ----------
        values
            The series, with shape (row, series). The residuals of their own autoregressions set the scales.
        lags
            The number of lags in the model.
        terms
            The number of deterministic terms: 0 for none, 1 for a constant, and 2 for a constant and a trend.
        extra
            Any exogenous and seasonal regressors, with shape (rows - lags, term).

        Returns
        -------
        tuple of ndarray
            The means and the standard deviations, each with shape (lag, equation, variable).
        """
        return self.moments_at(medians(self.learnt()), self.units(values, lags, terms, extra), lags)

    def units(self, values: Array, lags: int, terms: int, extra: Array | None = None) -> Array:
        """Return the factors that put each prior standard deviation in the units of its coefficient.

        Parameters
        ----------
        values
            The series, with shape (row, series). The residuals of their own autoregressions set the scales.
        lags
            The number of lags in the model.
        terms
            The number of deterministic terms: 0 for none, 1 for a constant, and 2 for a constant and a trend.
        extra
            Any exogenous and seasonal regressors, with shape (rows - lags, term).

        Returns
        -------
        ndarray
            The residual standard deviation of the equation's series over that of the variable, with shape (equation,
            variable). The invariants have no units, so their factors are all one.
        """
        if self.invariant:
            return np.ones((values.shape[1], values.shape[1]))
        scale = np.sqrt(residual_variances(values, lags, terms, extra))
        return scale[:, None] / scale

    def moments_at(self, learnt: Mapping[str, Any], units: Array, lags: int) -> tuple[Array, Array]:
        """Return the prior means and standard deviations at given values of the hyperparameters.

        Parameters
        ----------
        learnt
            The value of each hyperparameter, by name. The values may have leading axes, such as one for draws.
        units
            The factors from :meth:`units`, with shape (equation, variable).
        lags
            The number of lags in the model.

        Returns
        -------
        tuple of ndarray
            The means and the standard deviations, each with shape (..., lag, equation, variable). Each has the leading
            axes of the hyperparameters on which it depends.
        """
        m = len(units)
        settings = {**vars(self), **learnt}
        tightness, cross, decay = (
            np.asarray(settings[name], dtype=float)[..., None, None, None] for name in ("tightness", "cross", "decay")
        )
        own = np.eye(m, dtype=bool)
        lag = np.arange(1.0, lags + 1)[:, None, None]
        persistence = for_each_series("persistence", self.persistence, settings["persistence"], m)
        mean = persistence[..., None, None, :] * (own & (lag == 1))
        sd = tightness * np.where(own, 1, cross) * units / lag**decay
        return mean, sd
