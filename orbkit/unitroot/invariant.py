"""The likelihood of an autoregression once the orbital prior has integrated out its level, trend and scale.

The model is y(t) = γ + δt + σu(t), where u is an AR(p) that starts in its stationary distribution. It is described by
its partial autocorrelations r1, ..., rp. The sum of its coefficients, rho, satisfies 1 - rho = (1 - r1)...(1 - rp),
so a unit root is r1 = 1. With V the covariance of u, X the d deterministic columns and RSS the generalised least
squares residual sum of squares, the likelihood is::

    |V|^(-1/2) |X'V⁻¹X|^(-1/2) RSS^(-(n - d)/2)

This is the likelihood of the maximal invariant: of all that is left of the data when their level, trend and scale
are ignored. It is finite and continuous at a unit root.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbkit.core.arguments import Array
from orbkit.data import design
from orbkit.unitroot.partials import prediction_filters, prediction_precisions


class InvariantLikelihood:
    """The log likelihood of one series, up to a constant, with a constant (``terms=1``) or with a trend too (2)."""

    def __init__(self, values: Array, lags: int, terms: int) -> None:
        self.rows, self.lags, self.terms = len(values), lags, terms
        fixed = np.vander(np.arange(self.rows) / self.rows, terms, increasing=True)
        # The likelihood ignores level, trend and scale, so take the ones that lose the fewest digits. All columns but
        # the constant then start at zero, which the formulas below rely on.
        y = design.residuals(values - values[0], fixed)
        self.y = (y - y[0]) / np.diff(y).std()
        columns = np.column_stack([fixed, self.y])
        self._first_rows = columns[:lags]
        # A triangular factor has the same cross products as the later rows and their lags, and far fewer rows.
        windows = sliding_window_view(columns, lags + 1, axis=0)[:, :, ::-1]  # (row, column, lag)
        factor = design.compress(windows.reshape(len(windows), -1))
        self._later_rows = factor.reshape(len(factor), terms + 1, lags + 1).transpose(2, 1, 0).reshape(lags + 1, -1)

    def __call__(self, partials: Array, rho: Array) -> Array:
        """Return one value for each draw of r2, ..., rp, as (draw, p - 1), and rho. It is -inf where r1 is below -1."""
        precisions = prediction_precisions(partials)
        distance = (1 - rho) / np.prod(1 - partials, axis=1)  # 1 - r1
        logs = self._given_products(self._cross_products(partials, precisions, distance), precisions[:, 0], distance)
        # The precision of order one counts twice, since it is also a factor of the first row's precision.
        return logs + (np.log(precisions).sum(axis=1) + np.log(precisions[:, 0])) / 2

    def _cross_products(self, partials: Array, precisions: Array, distance: Array) -> Array:
        """Whiten all rows but the first, and return the columns' cross products as (column, column, draw).

        The whitened constant is proportional to 1 - r1, the ``distance``, and is returned divided by it.
        """
        first = np.column_stack([np.ones(len(partials)), distance - 1])
        *shorter, full = prediction_filters(first, partials)
        later = (full @ self._later_rows).reshape(len(partials), self.terms + 1, -1)
        whitened = np.concatenate([np.empty((*later.shape[:2], len(shorter))), later], axis=2)
        for row, polynomial in enumerate(shorter):
            whitened[:, :, row] = np.sqrt(precisions[:, row, None]) * (polynomial @ self._first_rows[row + 1 :: -1])
        # A filter of order k turns a constant into (1 - r1)...(1 - rk).
        levels = np.column_stack([np.ones(len(partials)), 1 - partials]).cumprod(axis=1)
        whitened[:, 0, : len(shorter)] = (np.sqrt(precisions) * levels)[:, :-1]
        whitened[:, 0, len(shorter) :] = levels[:, -1:] * self._later_rows[0, : later.shape[2]]
        return np.einsum("dir,djr->ijd", whitened, whitened)

    def _given_products(self, products: Array, precision: Array, distance: Array) -> Array:
        """Partial out the constant and then the trend. ``precision`` is that of order one."""
        allowed = distance < 2
        # The constant's sum of squares and the first row's precision both have the factor 1 - r1, which is cancelled
        # here. That is why the likelihood is finite at a unit root.
        determinant = (2 - distance) * precision + distance * products[0, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = products[1:, 1:] - distance / determinant * products[0, 1:] * products[1:, :1]
            squares = rest[-1, -1]
            if self.terms == 2:
                determinant = determinant * rest[0, 0]
                squares = squares - rest[0, 1] ** 2 / rest[0, 0]
            logs = np.log((2 - distance) / determinant) - (self.rows - self.terms) * np.log(squares)
        # Rounding can leave nothing of a sum of squares when a partial autocorrelation is all but one.
        return np.where(allowed & (determinant > 0) & (squares > 0), logs / 2, -np.inf)
