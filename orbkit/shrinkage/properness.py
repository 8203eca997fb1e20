"""The paper's Theorem 2: the prior on nu has infinite mass, and its posterior (10) has not."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core.arguments import covariance, integer
from orbkit.core.result import Result
from orbkit.errors import InputError
from orbkit.shrinkage.loss import wishart_loss_prior


@dataclass(frozen=True, repr=False, eq=False)
class NuGivenSigma(Result):
    """The parts of the proof, by nu.

    Abel's test needs a ``prior`` that is bounded and falls, although ``prior_sum`` grows without end. The ratio test
    needs a ``ratio``, of the Wishart density at nu + 1 to that at nu, that ends below one. ``posterior`` is (10).

    Parameters
    ----------
    by_nu
        A row for each whole nu from m upwards, with the columns ``prior``, ``prior_sum``, ``ratio`` and ``posterior``.
    """

    by_nu: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return self.by_nu.iloc[np.unique(np.geomspace(1, len(self.by_nu), 12).round().astype(int) - 1)]

    @property
    def reading(self) -> str:
        parts = self.by_nu
        return (
            f"The prior falls from {parts['prior'].iloc[0]:.3g}, so it is bounded, but its sum has reached "
            f"{parts['prior_sum'].iloc[-1]:.1f} and goes on growing. The ratio is below one from nu = "
            f"{(parts['ratio'] < 1).idxmax()} on, and falls to zero. So the posterior is proper; it peaks at nu = "
            f"{parts['posterior'].idxmax()}."
        )

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.style import BAYES, CLASSICAL, PRIOR, axes, finish

        ax = axes(ax)
        parts = self.by_nu
        ax.semilogx(parts["prior_sum"], color=PRIOR, label="sum of the prior")
        ax.plot(parts["posterior"].cumsum(), color=BAYES, label="sum of the posterior")
        ax.plot(parts["ratio"], "--", color=CLASSICAL, label="ratio of the likelihood's terms")
        ax.set_ylim(0, 1.35 * max(parts["prior_sum"].iloc[-1], 1))
        return finish(ax, "The prior's sum grows without end, and the posterior's stops", "ν", "", "upper center")


def nu_given_sigma(Sigma: Any, scale: Any = 1.0, most: int = 10_000) -> NuGivenSigma:
    """Compute the posterior of nu given one covariance matrix.

    The theorem takes Sigma as known. Given data instead, the posterior is proper unless the lags fit them exactly.

    Parameters
    ----------
    Sigma
        The errors' covariance matrix, (m, m).
    scale
        S, the scale matrix of Sigma's inverse Wishart prior, (m, m). A number means that multiple of the identity.
    most
        The largest nu to compute, at most a million. The posterior must be negligible there.

    Returns
    -------
    NuGivenSigma
        Its ``by_nu`` has a row for each nu from m to ``most``, with the columns ``prior``, ``prior_sum``, ``ratio`` and
        ``posterior``.

    Examples
    --------
    >>> print(ok.shrinkage.nu_given_sigma(np.eye(3) / 20).by_nu["posterior"].idxmax())
    21
    """
    Sigma = covariance("Sigma", Sigma)
    m = len(Sigma)
    nu = np.arange(m, integer("most", most, m + 1, 10**6) + 1)
    log_det = np.linalg.slogdet(covariance("scale", scale, m))[1] - np.linalg.slogdet(Sigma)[1]
    log_ratio = (log_det - m * np.log(2)) / 2 + special.gammaln((nu + 1 - m) / 2) - special.gammaln((nu + 1) / 2)
    prior = wishart_loss_prior(nu, m)
    posterior = special.softmax(np.log(prior) + np.append(0, log_ratio[:-1].cumsum()))
    if log_ratio[-1] >= 0 or posterior[-1] > 1e-9:
        raise InputError(f"The posterior reaches beyond nu = {most}: Sigma is tiny beside the scale. Raise most.")
    columns = {"prior": prior, "prior_sum": prior.cumsum(), "ratio": np.exp(log_ratio), "posterior": posterior}
    return NuGivenSigma(pd.DataFrame(columns, pd.Index(nu, name="nu")))
