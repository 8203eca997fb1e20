import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, polar

import orbkit as ok
from orbkit.orbital import SPECIFICATIONS, Affine, Element, Orthogonal, TriangularAffine

seeds, sizes = st.integers(0, 10**6), st.integers(1, 3)


def flat(thing):
    if isinstance(thing, Element):
        thing = vars(thing)
    return np.concatenate([np.ravel(thing[k]) for k in sorted(thing)]) if isinstance(thing, dict) else thing


def log_jacobian(function, x):
    columns = [(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    return np.linalg.slogdet(columns)[1]


def free_entries(group):
    return np.tril_indices(group.m, 0 if isinstance(group, TriangularAffine) else group.m)


def coordinates(group, g):
    return np.concatenate([g.w[free_entries(group)], g.k])


def element(group, x):
    w = np.zeros((group.m, group.m))
    w[free_entries(group)] = x[: -group.m]
    return Element(w, x[-group.m :])


@pytest.mark.parametrize("kind", [Affine, TriangularAffine, Orthogonal])
@given(m=sizes, seed=seeds)
def test_group_laws(kind, m, seed):
    group, y = kind(m), np.arange(2.0 * m).reshape(2, m)
    g, h = group.random(seed), group.random(seed + 1)
    assert np.allclose((g @ h).act(y), g.act(h.act(y)))
    assert np.allclose(flat(g @ g.inverse()), flat(group.identity()))
    group.element((g @ h.inverse()).w, (g @ h.inverse()).k)


@pytest.mark.parametrize("kind", [Affine, TriangularAffine])
@given(m=sizes, seed=seeds)
def test_haar_measures_are_invariant(kind, m, seed):
    group = kind(m)
    g, h = group.random(seed), group.random(seed + 1)
    for density, move in ((group.log_right_haar, lambda a: a @ h), (group.log_left_haar, lambda a: h @ a)):
        volume = log_jacobian(lambda x, f=move: coordinates(group, f(element(group, x))), coordinates(group, g))
        assert density(move(g)) + volume == pytest.approx(density(g), abs=1e-6)


@given(m=sizes, seed=seeds)
def test_qr_and_polar_split_off_a_rotation(m, seed):
    x, rotation = Affine(m).random(seed).w, Orthogonal(m).random(seed + 1).w
    for split in (ok.orbital.qr, ok.orbital.polar):
        q, invariant = split(x)
        assert np.allclose(q @ invariant, x) and np.allclose(q @ q.T, np.eye(m))
        assert np.allclose(split(rotation @ x)[1], invariant)
    assert np.allclose(ok.orbital.polar(x)[1], polar(x)[1])


@pytest.mark.parametrize("number", SPECIFICATIONS)
@given(m=st.integers(2, 3), lags=st.integers(1, 2), seed=seeds)
def test_round_trip_and_invariance(number, m, lags, seed):
    spec = ok.orbital.specification(number)
    theta = spec.random(m, lags, seed)
    m = theta["A"].shape[-1]
    g, y = spec.group(m).random(seed + 1), np.random.default_rng(seed).normal(size=(9, m))
    (position, invariant), moved = spec.split(theta), spec.act(g, theta)
    assert np.allclose(flat(spec.join(position, invariant)), flat(theta))
    assert np.allclose(flat(spec.split(moved)[1]), flat(invariant), atol=1e-6)
    assert np.allclose(flat(spec.split(moved)[0]), flat(g @ position), atol=1e-6)
    volume = (9 - lags - (number >= 48)) * np.linalg.slogdet(g.w)[1]
    after = spec.log_likelihood(moved, spec.act_on_data(g, y))
    assert after + volume == pytest.approx(spec.log_likelihood(theta, y))


@pytest.mark.parametrize("number", [n for n in SPECIFICATIONS if n < 48])
@given(m=sizes, lags=st.integers(1, 2), seed=seeds)
def test_prior_is_haar_times_flat(number, m, lags, seed):
    spec = ok.orbital.specification(number)
    theta = spec.random(m, lags, seed)
    g, t = spec.split(theta)
    group = spec.group(len(g.w))

    def parameters(x):
        theta = spec.join(element(group, x[t.size :]), x[: t.size].reshape(t.shape))
        return flat({k: v[np.tril_indices(group.m)] if k == "Sigma" else v for k, v in theta.items()})

    volume = log_jacobian(parameters, np.concatenate([t.ravel(), coordinates(group, g)]))
    constant = group.m * np.log(2) if "Sigma" in theta else 0
    assert spec.log_prior(theta) + volume - constant == pytest.approx(group.log_right_haar(g), abs=1e-4)


@pytest.mark.parametrize("number", [48, 56, 58])
@given(m=st.integers(2, 3), seed=seeds)
def test_error_correction_prior_is_haar_times_flat(number, m, seed):
    spec = ok.orbital.specification(number)
    theta = spec.random(m, 1, seed)
    g, t = spec.split(theta)
    keys = [key for key in t if key != "beta"]  # A rotation keeps beta uniform.
    cuts = np.cumsum([t[key].size for key in keys])

    def parameters(x):
        *parts, angles = np.split(x, cuts)
        skew = np.zeros((m, m))
        skew[np.tril_indices(m, -1)] = angles
        moved = t | {key: part.reshape(t[key].shape) for key, part in zip(keys, parts, strict=True)}
        new = spec.join(Element(g.w @ expm(skew - skew.T), g.k), moved)
        Sigma = new["H"] * new["D"] ** 2 @ new["H"].T
        return flat({key: Sigma[np.tril_indices(m)] if key == "D" else new[key] for key in keys})

    x = np.concatenate([*(t[key].ravel() for key in keys), np.zeros(m * (m - 1) // 2)])
    assert spec.log_prior(theta) + log_jacobian(parameters, x) == pytest.approx(m * np.log(2), abs=1e-4)


def test_where_the_action_is_not_free():
    walk = {"A": [1.0], "sigma": 2.0}
    with pytest.raises(ValueError, match="not free.*unit root"):
        ok.orbital.specification(5).split({"intercept": 0.1, **walk})
    assert ok.orbital.specification(11).split({"mean": 0.1, **walk})[1] == 1
    spec = ok.orbital.specification(56)
    for change in ({"D": np.ones(2)}, {"Sigma": np.eye(2)}):
        with pytest.raises(ValueError, match="not free"):
            spec.split(spec.random() | change)
    with pytest.raises(ValueError, match="not free"):
        ok.orbital.qr(np.ones((2, 2)))
    with pytest.raises(ValueError, match="lower triangular"):
        ok.orbital.specification(46).act(Affine(2).random(), ok.orbital.specification(46).random(2))
