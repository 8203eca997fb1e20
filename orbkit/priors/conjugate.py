"""The conjugate prior of Sims and Zha (1998) and of Giannone, Lenza and Primiceri (2015, 2019)."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, array, number, pair
from orbkit.core.distributions import (
    Hyperprior,
    Hyperpriors,
    checked,
    has_hyperprior,
    hyperpriors_of_arguments,
    is_distribution,
    joined,
)
from orbkit.core.functions import name_of
from orbkit.errors import InputError
from orbkit.posterior.settings import Prior, code
from orbkit.priors.minnesota import for_each_series, one_or_each

_NEWER = ("scales", "df", "cross")


@dataclass(frozen=True, repr=False)
class Conjugate(Prior):
    """A normal-inverse-Wishart prior with dummy rows. Its draws are exact, and it has a ``log_evidence``.

    Sigma is inverse Wishart with m + 2 degrees of freedom and the scale diag(psi), where psi is the mean squared
    residual of each series' own autoregression, with the model's exogenous and seasonal terms. ``df`` and ``scales``
    replace these. Given Sigma, the coefficient on lag l of series j in equation i has the variance
    ``Sigma[i, i] tightness^2 / (l^(2 decay) psi[j])``, and a deterministic term 1e7 Sigma[i, i].

    The dummy rows are made of ybar, the mean of the first ``lags`` rows, so they depend on the origin of the data.
    A SciPy distribution in place of a number makes it a hyperparameter, whose draws take the setting's name.

    Parameters
    ----------
    tightness, decay
        The overall scale of the prior standard deviations, and the power of the lag with which they fall, as above.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates. A list gives one for each series.
    sum_of_coefficients
        mu, in the rows diag(ybar) / mu. The smaller it is, the nearer the sum of the lag matrices is to the identity.
    initial_observation
        delta, in the row ybar / delta. The smaller it is, the more surely series that all stand at ybar stay there.
    long_run
        (H, phi). Each row of the square matrix H is a combination of the series. The smaller its phi, the less that
        combination's level predicts any change. phi is one number, or a list with one for each row.
    dummies
        A function from (data, lags) to rows (Y, X) of your own. A row of X is (1, y(t-1), ..., y(t-lags)); with
        trend="n" the first entry is absent or zero, and with "ct" the date may come second. The data lack any row
        that has a dummy of its own in the model's ``exog``. Each row adds one to Sigma's degrees of freedom. If the
        rows only carry the moments of some other number of observations, as in a DSGE-VAR, return (Y, X, count).
    scales
        psi, which are variances: a list with one for each series, or one number for all. One distribution gives each
        series a hyperparameter of its own. None takes them from the data.
    df
        Sigma's degrees of freedom before any dummy rows. With their count, they must exceed m - 1. None means m + 2.
    cross
        The factor on the prior standard deviation for other series' lags. It gives the asymmetric conjugate prior of
        Chan (2022), which applies to the recursive form, in which each equation also has the current values of the
        series before it. So it depends on the order of the series. None treats all lags alike, as 1 does.

    Examples
    --------
    >>> prior = ok.Conjugate(tightness=0.2, sum_of_coefficients=1)
    >>> ok.VAR(lags=2, prior=prior).fit(macro[["unemp", "tbilrate"]]).mean("A").shape
    (2, 2, 2)
    """

    tightness: Any = 0.2
    decay: Any = 1.0
    persistence: Any = 1.0
    sum_of_coefficients: Any = None
    initial_observation: Any = None
    long_run: Any = None
    dummies: Any = None
    scales: Any = None
    df: float | None = None
    cross: Any = None

    saved_as = "conjugate"

    def __post_init__(self) -> None:
        object.__setattr__(self, "persistence", one_or_each("persistence", self.persistence))
        checked("tightness", self.tightness, 0)
        checked("decay", self.decay, 0, closed=True)
        checked("persistence", self.persistence, many=True)
        for name in ("sum_of_coefficients", "initial_observation", "cross"):
            if getattr(self, name) is not None:
                checked(name, getattr(self, name), 0)
        if self.long_run is not None:
            H, phi = pair("long_run", self.long_run, "(H, phi)")
            H = array("long_run's H", H)
            phi = one_or_each("long_run's phi", phi)
            if H.ndim != 2 or H.shape[0] != H.shape[1] or np.linalg.matrix_rank(H) < len(H):
                raise InputError("long_run's H must be a square matrix, with rows that are independent.")
            checked("long_run's phi", phi, 0, many=True)
            object.__setattr__(self, "long_run", (tuple(map(tuple, H.tolist())), phi))
        if self.dummies is not None and not callable(self.dummies):
            raise InputError("dummies must be a function from (data, lags) to rows (Y, X), not the rows themselves.")
        if self.scales is not None:
            object.__setattr__(self, "scales", one_or_each("scales", self.scales))
            checked("scales", self.scales, 0, many=True)
        if self.df is not None:
            number("The conjugate prior's df", self.df)

    def to_settings(self) -> dict[str, Any]:
        # A prior without the newer settings is saved in the form that earlier releases read.
        return {name: each for name, each in super().to_settings().items() if each is not None or name not in _NEWER}

    @property
    def _file_version(self) -> int:
        return 3 if self.to_settings().keys() & _NEWER else 1

    def _for_series(self, m: int) -> "Conjugate":
        """Return the prior with a list of m hyperpriors for the scales, if it has one for all."""
        return dataclasses.replace(self, scales=[self.scales] * m) if is_distribution(self.scales) else self

    def __repr__(self) -> str:
        texts = {field: code(getattr(self, field.name)) for field in dataclasses.fields(self)}
        changed = [f"{field.name}={text}" for field, text in texts.items() if text != code(field.default)]
        return f"{type(self).__name__}({', '.join(changed)})"

    @property
    def numbers(self) -> dict[str, Any]:
        """The settings that may have a hyperprior. "long_run" stands for its phi."""
        settings = {name: each for name, each in self.to_settings().items() if name != "dummies" and each is not None}
        if self.long_run:
            settings["long_run"] = self.long_run[1]
        return settings

    def learnt(self) -> Hyperpriors:
        """Return the hyperpriors of the settings, and of the keyword arguments of ``dummies``.

        Returns
        -------
        dict
            The hyperprior of each hyperparameter, by name. It is empty if all settings are numbers.
        """
        own = {name: Hyperprior(name, setting) for name, setting in self.numbers.items() if has_hyperprior(setting)}
        return joined(own, hyperpriors_of_arguments(self.dummies, ()) if self.dummies else {})

    def dummy_rows(self, data: pd.DataFrame, lags: int, terms: int, settings: Mapping[str, Array]) -> Array:
        """Return the dummy observations at each draw of the hyperparameters.

        Parameters
        ----------
        data
            The series, with a column for each. The mean of their first ``lags`` rows is ybar.
        lags
            The number of lags in the model.
        terms
            The number of deterministic terms: 0 for none, 1 for a constant, and 2 for a constant and a trend.
        settings
            The values of each of ``numbers``, and of any hyperparameters of ``dummies``, by name. Each has shape (draw,
            ...).

        Returns
        -------
        ndarray
            The rows, with shape (draw, row, terms + (lags + 1) * series). The columns hold the deterministic terms,
            each lag of the series, and then the series themselves.
        """
        return self._rows_and_counts(data, lags, terms, settings)[0]

    def _rows_and_counts(
        self, data: pd.DataFrame, lags: int, terms: int, settings: Mapping[str, Array]
    ) -> tuple[Array, Array]:
        """Return :meth:`dummy_rows`, and the number of observations that they stand for, (draw,)."""
        start = data.to_numpy()[:lags].mean(axis=0)
        count = len(settings["tightness"])
        m = data.shape[1]

        def at_rest(y: Array, constant: Array | float = 0.0) -> Array:
            """Rows on which the series stand at y, and have done so at every lag."""
            rows = np.concatenate([np.zeros((*y.shape[:2], terms)), *[y] * (lags + 1)], axis=2)
            rows[:, :, : min(terms, 1)] = constant
            return rows

        rows = [at_rest(np.zeros((count, 0, m)))]
        if self.sum_of_coefficients is not None:
            rows.append(at_rest(np.diag(start) / settings["sum_of_coefficients"][:, None, None]))
        if self.initial_observation is not None:
            weight = 1 / settings["initial_observation"][:, None, None]
            rows.append(at_rest(start * weight, weight))
        if self.long_run is not None:
            H = np.array(self.long_run[0])
            if len(H) != m:
                raise InputError(f"With {m} series, long_run's H must have shape {(m, m)}, not {H.shape}.")
            phi = for_each_series("long_run's phi", self.long_run[1], settings["long_run"], m)
            rows.append(at_rest((H @ start / phi)[:, :, None] * np.linalg.inv(H).T))
        observations = np.full(count, float(sum(each.shape[1] for each in rows)))
        if self.dummies is not None:
            names = [name for name in settings if name not in self.numbers]
            calls = count if names else 1  # Without hyperparameters, one call serves all draws.
            found = [
                self._user_rows(data, lags, terms, {name: settings[name][i] for name in names}) for i in range(calls)
            ]
            by_draw, counts = zip(*found, strict=True)
            if len({each.shape for each in by_draw}) > 1:
                raise InputError(f"The dummies {name_of(self.dummies)!r} must give as many rows at every setting.")
            rows.append(np.broadcast_to(by_draw, (count, *by_draw[0].shape)))
            observations += counts
        return np.concatenate(rows, axis=1), observations

    def _user_rows(self, data: pd.DataFrame, lags: int, terms: int, arguments: dict[str, Any]) -> tuple[Array, float]:
        """Call ``dummies``, check what it returns, and return the rows [X, Y] and their count."""
        function_name = name_of(self.dummies)
        who = f"The dummies {function_name!r}"
        m = data.shape[1]
        try:
            returned = self.dummies(data.copy(), lags, **arguments)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{who} raised {type(error).__name__} ({error}).") from error
        count = None
        if isinstance(returned, tuple | list) and len(returned) == 3:
            *returned, count = returned
            count = number(f"{who}: the count", count, 0, closed=True)
        Y, X = pair(f"What the dummies {function_name!r} return", returned, "(Y, X), or else (Y, X, count)")
        Y = np.atleast_2d(array(f"{who}: Y", Y))
        X = np.atleast_2d(array(f"{who}: X", X))
        if terms == 2 and X.shape[1] == 1 + m * lags:
            X = np.insert(X, 1, 0.0, axis=1)
        if terms == 0 and X.shape[1] == 1 + m * lags and not X[:, 0].any():
            X = X[:, 1:]
        if Y.shape != (len(X), m) or X.shape != (len(Y), terms + m * lags):
            raise InputError(
                f"{who} returned Y of shape {Y.shape} and X of shape {X.shape}. They need the same number of rows, "
                f"with {m} and {terms + m * lags} columns: {terms} deterministic, and then each lag of the series."
            )
        return np.hstack([X, Y]), len(Y) if count is None else count
