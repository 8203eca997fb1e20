"""The tightness explorer's numbers, against the textbook's formulas and the library's sampler."""

import itertools

import numpy as np
import pytest
from orbkit.widgets.minnesota import HORIZON, TightnessExplorer, estimates

import orbkit as ok


@pytest.fixture(scope="module")
def levels():
    macro = ok.data.load("us_macro")
    return macro[["realgdp", "cpi"]].apply(np.log).mul(100).join(macro["tbilrate"])


def regression(table, lags):
    X = np.hstack([np.ones((len(table), 1)), *(table.shift(lag) for lag in range(1, lags + 1))])
    return X[lags:], table.to_numpy()[lags:]


def textbook(table, lags, tightness):
    """Return least squares and the posterior mean, the second from precisions that add."""
    X, Y = regression(table, lags)
    psi = [np.linalg.lstsq(*regression(table[[name]], lags))[1][0] / len(Y) for name in table]
    precision = np.diag([1e-7] + [lag**2 * each / tightness**2 for lag in range(1, lags + 1) for each in psi])
    centre = np.vstack([np.zeros(3), np.eye(3), np.zeros((3 * lags - 3, 3))])
    return np.linalg.pinv(X) @ Y, np.linalg.solve(precision + X.T @ X, precision @ centre + X.T @ Y)


def path(table, B, lags):
    state, rates = table.to_numpy()[::-1][:lags].ravel(), []
    for _ in range(HORIZON):
        state = np.append(B[0] + state @ B[1:], state[:-3])
        rates.append(state[2])
    return np.array(rates)


def drawn(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


@pytest.mark.parametrize(("tightness", "quarters", "lags"), [(0.2, 60, 4), (0.02, 40, 8), (3.0, 140, 2)])
def test_the_picture_and_the_reading_follow_the_formulas(levels, tightness, quarters, lags):
    explorer = TightnessExplorer()
    explorer.set(tightness=tightness, quarters=quarters, lags=lags)
    seen, outcome = levels.loc[:"1994"].tail(quarters), levels.loc["1995":"1997", "tbilrate"].to_numpy()
    left, right = map(drawn, explorer.axes)
    labels = [("least squares", "least squares"), ("posterior mean", "Minnesota prior")]
    for B, (dots, line) in zip(textbook(seen, lags, tightness), labels, strict=True):
        assert left[dots] == pytest.approx(np.concatenate([B[1 + j :: 3, 2] for j in range(3)]), abs=1e-5)
        assert right[line][1:] == pytest.approx(path(seen, B, lags), abs=1e-3)
        assert f"{B[3, 2]:.2f}" in explorer.reading
        assert f"by {np.abs(path(seen, B, lags) - outcome).mean():.1f} " in explorer.reading
    assert right["what happened"][-HORIZON:] == pytest.approx(outcome)


def test_the_prior_is_the_librarys(levels):
    _, sd, _, mean = estimates(levels.to_numpy(), 4, 0.2)
    posterior = ok.VAR(lags=4, prior=ok.Conjugate(tightness=0.2)).fit(levels, progress=False)
    assert mean[1:].reshape(4, 3, 3).mT == pytest.approx(posterior.mean("A"), abs=0.006)
    assert sd[1:].reshape(4, 3, 3).mT == pytest.approx(ok.Minnesota(cross=1).moments(levels.to_numpy(), 4, 1)[1])


def test_the_ends_of_the_slider_are_a_random_walk_and_least_squares(levels):
    seen = levels.loc[:"1994"].tail(60).to_numpy()
    centre, _, least_squares, tight = estimates(seen, 4, 0.001)
    assert tight[1:] == pytest.approx(centre[1:], abs=0.005)
    assert estimates(seen, 4, 100.0)[3][1:] == pytest.approx(least_squares[1:], abs=0.005)


def test_there_are_few_enough_positions_to_draw_them_all():
    options = [control.options for control in TightnessExplorer().controls.values()]
    assert len(list(itertools.product(*options))) <= 180
