"""The general score statistic, for any null model: the paper's Definition 2."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from orbkit.core.arguments import Array, array, covariance
from orbkit.core.functions import name_of
from orbkit.core.progress import counted, reporter
from orbkit.core.warning import warn
from orbkit.data.checks import check, regressors, require_full_rank
from orbkit.data.design import compress
from orbkit.errors import InputError
from orbkit.score.statistic import ScoreStatistic, statistics_table, weighted_mean


def bss_general(
    W: Any,
    Z: Any,
    H: Callable[[Array], Any],
    draws: Any,
    Sigma: Any,
    jacobian: Callable[[Array], Any] | None = None,
    row_variances: Any = None,
    log_weights: Any = None,
    row_covariance: Any = None,
) -> ScoreStatistic:
    """Test the null model W = Z H(phi) + U against unrestricted coefficients, by equation (39).

    The chi-square reference needs the orthogonality condition (35): H(phi) must lie in the span of its own
    derivatives, as it does if every multiple of a null coefficient is one too. It is checked at each draw.

    Parameters
    ----------
    W, Z
        The p dependent variables and the n regressors, with a row for each observation. One that depends on the
        nuisance parameters, as a probit's latent variable does, is (draw, row, column).
    H
        A function from the vector phi to the (n, p) coefficients.
    draws
        (draw, len(phi)): the posterior under the null, with Jeffreys's prior (32) on phi.
    Sigma
        The errors' covariance: one (p, p) matrix, or one for each draw. For p = 1, variances.
    jacobian
        A function from phi to the derivatives, (n, p, len(phi)). By default they are numerical.
    row_variances
        (draw, row): factors on each row's covariance, such as the mixing variances of Student-t errors.
    log_weights
        The draws' log importance weights, if they have any.
    row_covariance
        The covariance among the rows, the paper's Omega: (row, row), or (draw, row, row). ``row_variances`` scale it.

    Returns
    -------
    ScoreStatistic
        The ``statistic``, its ``mcse``, its ``df``, which are n p - len(phi), and its chi-square ``tail_probability``.
        ``orthogonal`` is False if condition (35) fails.

    Examples
    --------
    >>> x, z, errors = np.random.default_rng(0).standard_normal((3, 50))
    >>> draws = np.random.default_rng(1).normal(x @ errors / (x @ x), (x @ x) ** -0.5, (200, 1))
    >>> found = ok.bss_general(errors, np.column_stack([x, z]), lambda phi: np.array([[phi[0]], [0]]), draws, 1.0)
    >>> print(round(found.statistic, 2), found.df)
    0.77 1
    """
    outcomes, inputs, names = _data(W, Z)
    rows, n = inputs.shape[1:]
    p = outcomes.shape[2]
    phis = array("draws", draws)
    if phis.ndim == 1:
        phis = phis[:, None]
    if phis.ndim != 2 or not len(phis) or not 0 < phis.shape[1] < n * p:
        raise InputError(f"draws must have a row for each draw and 1 to {n * p - 1} columns, not shape {phis.shape}.")
    count, k = phis.shape
    covariances = array("Sigma", Sigma)
    if covariances.size not in (p * p, count * p * p):
        raise InputError(f"Sigma must have shape {(p, p)} or {(count, p, p)}, not {covariances.shape}.")
    covariances = np.broadcast_to(covariances.reshape(-1, p, p), (count, p, p))
    variances = None if row_variances is None else array("row_variances", row_variances, (count, rows))
    if variances is not None and (variances <= 0).any():
        raise InputError("row_variances must be positive.")

    omegas = np.empty((0, rows, rows)) if row_covariance is None else _row_covariances(row_covariance, rows)
    for name, each in (("W", outcomes), ("Z", inputs), ("row_covariance", omegas)):
        if len(each) > 1 and len(each) != count:
            raise InputError(f"{name} has {len(each)} draws, and draws has {count}. Give one for each, or one for all.")

    @functools.lru_cache(maxsize=1)
    def omega_root(i: int) -> Array:
        name = f"row_covariance[{i}]" if len(omegas) > 1 else "row_covariance"
        return np.linalg.cholesky(covariance(name, omegas[i]))

    def factor_at(i: int) -> Array:
        """Whiten the rows of [Z W] for draw i, and return the first n rows of their triangular factor."""
        if i < len(inputs):
            suffix = f" of draw {i}" if len(inputs) > 1 else ""
            require_full_rank(inputs[i], [name + suffix for name in names], "Drop it.")
        # What is the same for all draws is stored only once, and then the remainder picks that one copy.
        data = np.hstack([inputs[i % len(inputs)], outcomes[i % len(outcomes)]])
        if variances is not None:
            data = data / np.sqrt(variances[i])[:, None]
        if len(omegas):
            data = solve_triangular(omega_root(i % len(omegas)), data, lower=True)
        return compress(data)[:n]

    varies_by_draw = variances is not None or max(len(outcomes), len(inputs), len(omegas)) > 1
    sizes = np.abs(phis).mean(axis=0)
    factor = factor_at(0)
    scores = np.empty(count)
    violations = np.empty(count)  # of condition (35), as the share of the fit that lies outside the tangent space
    with reporter(None, "Score statistic") as report:
        for i, phi in enumerate(counted(phis, count, report)):
            if varies_by_draw and i > 0:
                factor = factor_at(i)
            whiten = np.linalg.inv(np.linalg.cholesky(covariance("Sigma", covariances[i]))).T
            slopes = _call(jacobian, phi, (n, p, k)) if jacobian else _differences(H, phi, sizes, (n, p))
            tangents = (factor[:, :n] @ slopes.transpose(2, 0, 1) @ whiten).reshape(k, -1).T
            labels = [f"At draw {i}, the derivative by phi[{j}]" for j in range(k)]
            require_full_rank(tangents, labels, "Identify phi.")
            normals = np.linalg.qr(tangents, mode="complete")[0][:, k:]
            fitted = (factor[:, :n] @ _call(H, phi, (n, p)) @ whiten).ravel()
            scores[i] = (((factor[:, n:] @ whiten).ravel() @ normals) ** 2).sum()
            violations[i] = np.linalg.norm(fitted @ normals) / (np.linalg.norm(fitted) + 1e-300)

    estimate = weighted_mean(scores, array("log_weights", 0 if log_weights is None else log_weights, (count,)))
    if log_weights is not None:
        estimate.warn_if_degenerate("these draws")
    orthogonal = bool(violations.max() < 1e-5)
    if not orthogonal:
        warn(
            f"The orthogonality condition (35) fails: up to {violations.max():.2%} of {name_of(H)}(phi) lies outside "
            "the span of its derivatives, so the statistic has no chi-square reference. If H has a known constant "
            "part, subtract Z times that part from W.",
            stacklevel=2,
        )
    return ScoreStatistic(statistics_table([estimate], [n * p - k], pd.Index([name_of(H)])), orthogonal=orthogonal)


def _data(W: Any, Z: Any) -> tuple[Array, Array, list[str]]:
    """Return W and Z as (draw, row, column), with a single draw if they are fixed, and names for Z's columns."""
    W_stack = _as_stack("W", W)
    Z_stack = _as_stack("Z", Z)
    if any(stack is not None and not stack.size for stack in (W_stack, Z_stack)):
        raise InputError("W and Z need at least one draw, row and column.")
    outcomes = check(W if W_stack is None else W_stack[0], independent=False, name="W")
    inputs = regressors("Z", Z if Z_stack is None else Z_stack[0], outcomes)
    if len(inputs) < inputs.shape[1]:
        raise InputError(f"{inputs.shape[1]} regressors need at least {inputs.shape[1]} rows, not {len(inputs)}.")
    if W_stack is None:
        W_stack = outcomes.to_numpy()[None]
    if Z_stack is None:
        Z_stack = inputs.to_numpy()[None]
    return W_stack, Z_stack, [f"Column {name!r}" for name in inputs]


def _as_stack(name: str, value: Any) -> Array | None:
    """Return the value as (draw, row, column) if it has a matrix for each draw, and otherwise None."""
    dimensions = np.ndim(value[:1]) if isinstance(value, list) else getattr(value, "ndim", 0)
    return array(name, value) if dimensions == 3 else None


def _row_covariances(value: Any, rows: int) -> Array:
    matrices = array("row_covariance", value)
    if matrices.ndim not in (2, 3) or matrices.shape[-2:] != (rows, rows) or not matrices.size:
        raise InputError(
            f"row_covariance must have shape {(rows, rows)}, or one such for each draw, not {matrices.shape}."
        )
    return matrices.reshape(-1, rows, rows)


def _call(function: Callable[[Array], Any], phi: Array, shape: tuple[int, ...]) -> Array:
    try:
        value = function(phi.copy())
    except Exception as error:
        raise InputError(f"{name_of(function)!r} raised {type(error).__name__} ({error}) at phi = {phi}.") from error
    value = array(f"The result of {name_of(function)!r}", value)
    if value.squeeze().shape != np.empty(shape).squeeze().shape:
        raise InputError(f"{name_of(function)!r} must return shape {shape}, not {value.shape}.")
    return value.reshape(shape)


def _differences(H: Callable[[Array], Any], phi: Array, sizes: Array, shape: tuple[int, int]) -> Array:
    """Return the derivatives of H by central differences, (n, p, len(phi))."""
    steps = np.diag(1e-5 * np.where(sizes > 0, np.abs(phi) + 0.01 * sizes, 1))
    slopes = [(_call(H, phi + step, shape) - _call(H, phi - step, shape)) / (2 * step.sum()) for step in steps]
    return np.stack(slopes, axis=-1)
