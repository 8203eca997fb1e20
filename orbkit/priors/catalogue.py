"""Priors from the literature, as short functions to use or to copy. Each needs only these imports.

- A function of ``t``, the invariants (lag, equation, variable), goes in ``prior=``.
- A function of ``p``, one draw, goes in ``beliefs=``. It multiplies the model's prior.
- A function of keywords alone builds a prior object, and goes in ``prior=`` with or without its brackets.
- A function of ``dates`` goes in ``shocks=``.

Change a setting with ``functools.partial``. Set one to a SciPy distribution, and that becomes its hyperprior.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from orbkit.priors.conjugate import Conjugate
from orbkit.priors.mixture import ScaleMixture


def litterman(t: Any, tightness: Any = 0.2, cross: Any = 0.5, decay: Any = 1.0, persistence: Any = 1.0) -> Any:
    """Each series is near a random walk; distant lags and other series matter less (Litterman 1986).

    This version is on the invariants, impact^-1 A impact, which mix the series if their errors are correlated. One
    ``persistence`` for all series still centres A on that multiple of the identity. One for each series does not centre
    A's cross coefficients at zero: for that, use ``ok.Minnesota(persistence=[0, 1, 1])``, which is a prior on A.

    Parameters
    ----------
    t
        The invariants impact^-1 A impact, with shape (lag, equation, variable).
    tightness
        The prior standard deviation of a series' own first lag.
    cross
        The factor on the standard deviation for other series' lags.
    decay
        The standard deviation falls with ``lag ** -decay``.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates.

    Returns
    -------
    float
        The log density, up to a constant.

    Examples
    --------
    >>> prior = functools.partial(ok.priors.litterman, tightness=0.1)
    >>> print(ok.AR(lags=2, prior=prior).fit(macro["tbilrate"], draws=500).mean("A").sum().round(1))
    1.0
    """
    own, lag = np.eye(t.shape[1]), np.arange(1, len(t) + 1)[:, None, None]
    sd = tightness * np.where(own, 1, cross) / lag**decay
    return -(((t - persistence * own * (lag == 1)) / sd) ** 2 / 2 + np.log(sd)).sum()


def sims_zha(*, tightness: Any = 0.2, decay: Any = 1.0, unit_roots: Any = 1.0, common_trend: Any = 1.0) -> Conjugate:
    """Litterman's idea in conjugate form, with dummy rows for unit roots and a common trend (Sims and Zha 1998).

    Parameters
    ----------
    tightness, decay
        The overall scale of the prior standard deviations, and the power of the lag with which they fall.
    unit_roots, common_trend
        ``Conjugate``'s ``sum_of_coefficients`` and ``initial_observation``. Smaller values are tighter.

    Returns
    -------
    Conjugate
        The prior, centred on random walks.

    Examples
    --------
    >>> prior = ok.priors.sims_zha(tightness=0.1)
    >>> ok.VAR(lags=2, prior=prior).fit(macro[["unemp", "tbilrate"]]).mean("A").shape
    (2, 2, 2)
    """
    return Conjugate(tightness, decay, sum_of_coefficients=unit_roots, initial_observation=common_trend)


def glp(*, persistence: Any = 1.0) -> Conjugate:
    """Learn the tightness and both kinds of dummy rows (Giannone, Lenza and Primiceri 2015). It is ``prior="glp"``.

    The gamma priors have modes of 0.2, 1 and 1, and standard deviations of 0.4, 1 and 1. psi is fixed.
    The dummy rows favour unit roots whatever ``persistence`` is, though their hyperpriors let the data loosen them.

    Parameters
    ----------
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates. A list gives one for each series.

    Returns
    -------
    Conjugate
        The prior, with hyperpriors on ``tightness``, ``sum_of_coefficients`` and ``initial_observation``.

    Examples
    --------
    >>> post = ok.VAR(lags=2, prior=ok.priors.glp()).fit(macro[["unemp", "tbilrate"]])
    >>> "tightness" in post.draws
    True
    """
    return Conjugate(
        tightness=stats.gamma(1.6404, scale=0.3123),
        persistence=persistence,
        sum_of_coefficients=stats.gamma(2.618, scale=0.618),
        initial_observation=stats.gamma(2.618, scale=0.618),
    )


def long_run(*, H: Any = None, phi: Any = 1.0, tightness: Any = 0.2) -> Conjugate:
    """The level of each combination in H predicts little change (Giannone, Lenza and Primiceri 2019).

    By default the combinations are the sum of the series and their differences from the first. This spells out
    ``Conjugate(long_run=(H, phi))``, as a pattern for dummy rows of your own.

    Parameters
    ----------
    H
        An invertible matrix with shape (series, series). Each row is a combination of the series.
    phi
        The smaller it is, the less the combinations' levels predict.
    tightness
        The overall scale of the prior standard deviations, as in ``Conjugate``.

    Returns
    -------
    Conjugate
        The prior, with one dummy row for each combination.

    Examples
    --------
    >>> prior = ok.priors.long_run(H=[[1, 1], [1, -1]])
    >>> ok.VAR(lags=2, prior=prior).fit(np.log(macro[["realcons", "realdpi"]])).mean("A").shape
    (2, 2, 2)
    """

    def rows(data: Any, lags: int, phi: Any = phi) -> Any:
        m = data.shape[1]
        start = data.to_numpy()[:lags].mean(axis=0)
        combinations = np.vstack([np.ones(m), np.eye(m)[1:] - np.eye(m)[0]]) if H is None else np.array(H)
        Y = (combinations @ start / phi)[:, None] * np.linalg.inv(combinations).T
        X = np.hstack([np.zeros((m, 1)), np.tile(Y, lags)])  # No constant, and Y at every lag.
        return Y, X

    return Conjugate(tightness, dummies=rows)


def asymmetric(
    *, tightness: Any = stats.gamma(1.6404, scale=0.3123), cross: Any = stats.uniform(0, 1), persistence: Any = 1.0
) -> Conjugate:
    """A conjugate prior that shrinks other series' lags harder than a series' own (Chan 2022).

    It is on the recursive form, so it depends on the order of the series. Its centre is that of the other conjugate
    priors: the reduced form's own first lags are ``persistence``, and all its other coefficients are zero.

    Parameters
    ----------
    tightness
        The prior standard deviation of a series' own first lag. By default it has the hyperprior of ``glp``.
    cross
        The factor on the standard deviation for other series' lags. By default it is uniform between 0 and 1.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates. A list gives one for each series.

    Returns
    -------
    Conjugate
        The prior, whose draws and evidence are exact given the hyperparameters.

    Examples
    --------
    >>> post = ok.VAR(lags=2, prior=ok.priors.asymmetric).fit(macro[["unemp", "tbilrate"]])
    >>> post.draws["cross"].shape
    (2, 2000)
    """
    return Conjugate(tightness, persistence=persistence, cross=cross)


def normal_gamma(
    *, shape: float = 0.3, overall: Any = stats.invgamma(2, scale=0.03), persistence: Any = 0.0
) -> ScaleMixture:
    """Each variance is gamma, with a spike at zero if ``shape`` is below one half (Griffin and Brown 2010).

    Parameters
    ----------
    shape
        The shape of the gamma distribution. At 1 this is the Bayesian lasso, and a smaller one is sparser.
    overall
        The prior mean of each coefficient's variance, or its hyperprior.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates. A list gives one for each series.

    Returns
    -------
    ScaleMixture
        The prior, whose local variances have the mean one.

    Examples
    --------
    >>> changes = macro[["unemp", "tbilrate"]].diff().dropna()
    >>> ok.VAR(lags=2, prior=ok.priors.normal_gamma).fit(changes, draws=500).draws["variance"].shape
    (2, 500, 2, 2, 2)
    """
    return ScaleMixture(stats.gamma(shape, scale=1 / shape), overall, persistence)


def dirichlet_laplace(*, concentration: float = 0.2, persistence: Any = 0.0) -> ScaleMixture:
    """Laplace priors whose scales are Dirichlet shares of a gamma total (Bhattacharya, Pati, Pillai and Dunson 2015).

    Such scales are independent gamma variables, with the shape ``concentration`` and the scale 2. A Laplace
    distribution's variance is twice its squared scale, which is generalised gamma.

    Parameters
    ----------
    concentration
        The Dirichlet's parameter. A smaller one is sparser.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates. A list gives one for each series.

    Returns
    -------
    ScaleMixture
        The prior.

    Examples
    --------
    >>> changes = macro[["unemp", "tbilrate"]].diff().dropna()
    >>> ok.VAR(lags=2, prior=ok.priors.dirichlet_laplace).fit(changes, draws=500).draws["variance"].shape
    (2, 500, 2, 2, 2)
    """
    return ScaleMixture(stats.gengamma(concentration, 0.5, scale=8), persistence=persistence, laplace=True)


def ssvs(*, spike: float = 0.01, slab: float = 0.5, inclusion: float = 0.5, persistence: Any = 0.0) -> ScaleMixture:
    """Stochastic search variable selection: a narrow spike or a wide slab for each (George, Sun and Ni 2008).

    A coefficient's posterior probability of inclusion is the share of its draws of ``variance`` above ``spike**2``.

    Parameters
    ----------
    spike, slab
        The two prior standard deviations. The spike may be zero.
    inclusion
        The prior probability of the slab.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates. A list gives one for each series.

    Returns
    -------
    ScaleMixture
        The prior, whose local variances take two values.

    Examples
    --------
    >>> changes = macro[["unemp", "tbilrate"]].diff().dropna()
    >>> ok.VAR(lags=2, prior=ok.priors.ssvs).fit(changes, draws=500).draws["variance"].shape
    (2, 500, 2, 2, 2)
    """
    variance = stats.rv_discrete(values=([spike**2, slab**2], [1 - inclusion, inclusion]))
    return ScaleMixture(variance, persistence=persistence)


def r2d2(*, concentration: float = 0.2, b: float = 0.5, persistence: Any = 0.0) -> ScaleMixture:
    """A beta prior on the R-squared, with Dirichlet shares for the coefficients (Zhang and others 2022).

    With K coefficients, their total variance W has W / (1 + W) ~ Beta(K ``concentration``, ``b``). The same prior
    comes from independent gamma variances with an inverse-gamma factor. All equations share one total.

    Parameters
    ----------
    concentration
        The Dirichlet's parameter. A smaller one is sparser.
    b
        The beta distribution's second parameter. A smaller one gives heavier tails.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates. A list gives one for each series.

    Returns
    -------
    ScaleMixture
        The prior, with a hyperprior on ``overall``.

    Examples
    --------
    >>> changes = macro[["unemp", "tbilrate"]].diff().dropna()
    >>> ok.VAR(lags=2, prior=ok.priors.r2d2).fit(changes, draws=500).draws["variance"].shape
    (2, 500, 2, 2, 2)
    """
    return ScaleMixture(stats.gamma(concentration), stats.invgamma(b), persistence, laplace=True)


def pandemic(dates: Any, peak: Any = stats.pareto(1), decay: Any = 0.5, start: str = "2020Q2") -> Any:
    """The shocks jump to ``peak`` times their usual size at ``start``, and then fade (Lenza and Primiceri 2022).

    Parameters
    ----------
    dates
        The dates of the data, and in a forecast the future ones too.
    peak
        The factor on the standard deviation at ``start``. By default it has a Pareto hyperprior.
    decay
        The share of the excess over one that is left after each period.
    start
        The first period. Its form sets the periods' length: "2020Q2" counts quarters, and "2020-03" counts months.

    Returns
    -------
    ndarray
        The factor on each date's standard deviation, (date,).

    Examples
    --------
    >>> crisis = functools.partial(ok.priors.pandemic, start="1980Q2")
    >>> ok.AR(shocks=crisis).fit(macro["tbilrate"], draws=500).draws["peak"].shape
    (2, 500)
    """
    first = pd.Period(start)
    periods = (
        dates.asfreq(first.freq) if isinstance(dates, pd.PeriodIndex) else dates.tz_localize(None).to_period(first.freq)
    )
    since = periods.asi8 - first.ordinal
    return np.where(since < 0, 1.0, 1 + (peak - 1) * decay ** np.maximum(since, 0))


def steady_state(p: Any, centre: Any = 3.0, sd: Any = 1.0) -> Any:
    """Stationary series settle near ``centre``, which may be a list (Villani 2009). The default suits rates in %.

    Parameters
    ----------
    p
        One draw, an ``ok.Draw``, of which this reads ``mean``.
    centre, sd
        The mean and the standard deviation of the normal belief, in the units of the series.

    Returns
    -------
    float
        The log density, up to a constant.

    Examples
    --------
    >>> belief = functools.partial(ok.priors.steady_state, centre=2, sd=0.1)
    >>> print(ok.AR(beliefs=belief).fit(macro["infl"], draws=500).mean("mean").round().item())
    2.0
    """
    return -(((p.mean - np.asarray(centre)) / sd) ** 2 / 2 + np.log(sd)).sum()


def lasso(t: Any, scale: Any = stats.halfcauchy(scale=0.1)) -> Any:
    """Most coefficients are near zero, and the data say how near (Park and Casella 2008).

    Parameters
    ----------
    t
        The invariants impact^-1 A impact, with shape (lag, equation, variable).
    scale
        The scale of each invariant's Laplace prior. By default it has a half-Cauchy hyperprior.

    Returns
    -------
    float
        The normalised log density.

    Examples
    --------
    >>> post = ok.AR(lags=2, prior=ok.priors.lasso).fit(macro["tbilrate"].diff().dropna(), draws=500)
    >>> "scale" in post.draws
    True
    """
    return -np.abs(t).sum() / scale - t.size * np.log(2 * scale)


def student_t(t: Any, scale: Any = 0.05, df: Any = 3.0) -> Any:
    """Small coefficients are shrunk hard, and large ones hardly at all (Tipping 2001).

    Parameters
    ----------
    t
        The invariants impact^-1 A impact, with shape (lag, equation, variable).
    scale, df
        The scale and the degrees of freedom of each invariant's Student-t prior, which is centred at zero.

    Returns
    -------
    float
        The normalised log density.

    Examples
    --------
    >>> post = ok.AR(lags=2, prior=ok.priors.student_t).fit(macro["tbilrate"].diff().dropna(), draws=500)
    >>> post.mean("A").shape
    (2, 1, 1)
    """
    constant = special.betaln(df / 2, 0.5) + np.log(scale * np.sqrt(df))
    return -(df + 1) / 2 * np.log1p((t / scale) ** 2 / df).sum() - t.size * constant


def largest_root(p: Any, centre: Any = 0.85, sd: Any = 0.02) -> Any:
    """Shocks die out at a known rate: a prior on a property of the whole system (Andrle and Plašil 2018).

    Parameters
    ----------
    p
        One draw, an ``ok.Draw``, of which this reads ``largest_root``.
    centre, sd
        The mean and the standard deviation of the normal belief about the largest root's modulus.

    Returns
    -------
    float
        The log density, up to a constant.

    Examples
    --------
    >>> belief = functools.partial(ok.priors.largest_root, centre=0.9, sd=0.03)
    >>> print(ok.AR(beliefs=belief).fit(macro["tbilrate"], draws=500).largest_root().mean().round(1))
    0.9
    """
    return -(((p.largest_root - centre) / sd) ** 2) / 2 - np.log(sd)


def response(p: Any, series: int = 0, shock: int = -1, horizon: int = 8, centre: Any = 0.0, sd: Any = 0.05) -> Any:
    """One series' response to one shock is near ``centre`` after ``horizon`` periods (Kocięcki 2010).

    Parameters
    ----------
    p
        One draw, an ``ok.Draw``, of which this reads ``irf``.
    series, shock
        The positions of the series and of the shock, counted from zero. The last is -1.
    horizon
        The number of periods after a shock of one standard deviation.
    centre, sd
        The mean and the standard deviation of the normal belief, in the units of the series.

    Returns
    -------
    float
        The log density, up to a constant.

    Examples
    --------
    >>> belief = functools.partial(ok.priors.response, series=0, shock=1, horizon=8, centre=0.2, sd=0.1)
    >>> ok.VAR(lags=2).fit(macro[["unemp", "tbilrate"]]).reweight(beliefs=belief).trusted
    True
    """
    return -(((p.irf(horizon)[horizon, series, shock] - centre) / sd) ** 2) / 2 - np.log(sd)


def lkj(p: Any, eta: Any = 20.0) -> Any:
    """The errors' correlations are small, the more so the larger ``eta`` (Lewandowski, Kurowicka and Joe 2009).

    Parameters
    ----------
    p
        One draw, an ``ok.Draw``, of which this reads ``Sigma``.
    eta
        The positive shape parameter. At 1 the density is uniform over correlation matrices.

    Returns
    -------
    float
        The normalised log density of the correlation matrix.

    Examples
    --------
    >>> post = ok.VAR(lags=2).fit(macro[["unemp", "tbilrate"]])
    >>> post.reweight(beliefs=functools.partial(ok.priors.lkj, eta=3)).trusted
    True
    """
    log_det = np.linalg.slogdet(p.Sigma)[1] - np.log(p.Sigma.diagonal()).sum()
    k = np.arange(1, len(p.Sigma))
    return (eta - 1) * log_det - k @ special.betaln(eta + (k - 1) / 2, 0.5)


def berger_yang(t: Any) -> Any:
    """The reference prior of an AR(1), with half of its mass on explosive roots (Berger and Yang 1994).

    Their result is for one series and one lag. With more, this puts it on each sum of own lags, by analogy only.

    Parameters
    ----------
    t
        The invariants impact^-1 A impact, with shape (lag, equation, variable).

    Returns
    -------
    float
        The log density. It is normalised for one series and one lag.

    Examples
    --------
    >>> post = ok.AR(prior=ok.priors.berger_yang).fit(macro["tbilrate"], draws=500)
    >>> print(post.mean("A").round(1).item())
    1.0
    """
    rho = np.abs(t.sum(axis=0).diagonal())
    return -np.log(2 * np.pi * np.maximum(rho, 1) * np.sqrt(np.abs(1 - rho**2) + 1e-16)).sum()


def cointegration_space(p: Any, relations: Any = None, tau: Any = 0.01) -> Any:
    """The cointegrating vectors lie near some that theory gives (Koop, León-González and Strachan 2010).

    Parameters
    ----------
    p
        One draw, an ``ok.Draw``, of which this reads ``beta``.
    relations
        The vectors from theory, with shape (relation, series). By default they are the spreads between the last series.
    tau
        How far the space may stray from them. ``tau=1`` is uniform, and a smaller one is tighter.

    Returns
    -------
    float
        The log density of the cointegration space, relative to the uniform distribution.

    Examples
    --------
    >>> post = ok.ECM(rank=1).fit(np.log(ok.data.load("crude")))
    >>> post.reweight(beliefs=ok.priors.cointegration_space).trusted
    True
    """
    rank, m = p.beta.shape
    H = np.diff(np.eye(m), axis=0)[-rank:] if relations is None else np.atleast_2d(relations)
    along = np.linalg.pinv(H) @ H
    precision = along + (np.eye(m) - along) / tau
    return rank / 2 * np.linalg.slogdet(precision)[1] - m / 2 * np.linalg.slogdet(p.beta @ precision @ p.beta.T)[1]
