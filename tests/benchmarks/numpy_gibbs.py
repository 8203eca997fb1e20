"""The paper's Gibbs sampler in vectorised NumPy and LAPACK: the horseshoe benchmark's peer, and a check in tests."""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs


def numpy_gibbs(values, lags, nu, sweeps, rng):
    """Return draws of [A1 ... Ap] and of Sigma^-1, for S = I, no constant and a fixed nu."""
    Y = values[lags:]
    X = np.hstack([values[lags - i : -i] for i in range(1, lags + 1)])
    (rows, size), m = X.shape, Y.shape[1]
    gram, diagonal, identity, below = X.T @ X, slice(None, None, size + 1), np.eye(m), np.tri(m, k=-1)
    B, local, overall, precision = np.zeros((m, size)), np.ones((m, size)), 0.1, np.eye(m)
    cross, df = Y.T @ X, nu + rows - np.arange(m)
    slopes, out, precisions = cross.copy(), np.empty((sweeps, m, size)), np.empty((sweeps, m, m))
    for sweep in range(sweeps):
        prior, noise = 1 / (local * overall), rng.standard_normal((m, size))
        for i in range(m):
            slopes[i] = cross[i]
            matrix = precision[i, i] * gram
            matrix.ravel()[diagonal] += prior[i]
            lower = dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)[0]
            half = dtrtrs(lower, precision[i] @ slopes, lower=1)[0]
            B[i] = dtrtrs(lower, half + noise[i], lower=1, trans=1)[0]
            slopes[i] -= gram @ B[i]
        errors = Y - X @ B.T
        bartlett = rng.standard_normal((m, m)) * below + identity * np.sqrt(rng.chisquare(df))
        root = dtrtrs(dpotrf(identity + errors.T @ errors, lower=1)[0], bartlett, lower=1, trans=1)[0]
        precision, squares, waits = root @ root.T, B * B / 2, rng.standard_exponential((2, m, size))
        local = (waits[0] / (1 + 1 / local) + squares / overall) / waits[1]
        rate = rng.standard_exponential() / (1 + 1 / overall) + (squares / local).sum()
        overall = rate / rng.standard_gamma((B.size + 1) / 2)
        out[sweep], precisions[sweep] = B, precision
    assert math.isfinite(overall)
    return out, precisions
