"""``model.steps`` and ``post.sampler`` say what a fit does."""

import doctest
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import ROOT
from scipy import stats

import orbkit as ok

DATA = ok.VAR(1).simulate(60, [[0.5, 0.3], [0, 0.5]], mean=2, seed=2)


def near(alpha, centre=stats.uniform(1.2, 0.6)):
    return -(((alpha - centre) / 0.3) ** 2) / 2


MODELS = [
    ok.VAR(1),
    ok.VAR(1, "flat", "n", stationary=True),
    ok.VAR(1, "glp", "ct", shocks="t", seasons=2),
    ok.VAR(1, ok.priors.litterman, shocks="sv"),
    ok.VAR(1, ok.Minnesota(stats.gamma(2, scale=0.1))),
    ok.SVAR(1, "minnesota_invariant", signs=[[1], [1]]),
    ok.ECM(form=58, shocks=ok.StudentT(4)),
    ok.ECM(0, 0, trend="ct"),
    ok.HorseshoeVAR(1, nu_step="random_walk"),
    ok.HorseshoeVAR(1, 3, coefficients="normal"),
    ok.StableVARMA(1, 1, near),
    ok.StableVARMA(method="paper"),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_steps_name_what_the_fit_draws(model):
    steps, post = model.steps(DATA), model.sample(DATA, 5, 0, 1)
    updated = {name for step in steps for name in step.updates}
    constant = {name for name, values in post.pooled.items() if (values == values[0]).all()}
    assert isinstance(steps, list) and updated <= set(post.draws)
    assert set(post.draws) - updated - constant <= {"alpha", "growth", "level"}  # An ECM works these out afterwards.
    assert all(repr(step).endswith(".") for step in steps)
    if "general slice sampler" not in repr(steps):
        assert post.sampler == repr(steps)


def test_the_gibbs_sampler_of_a_regression_with_t_errors():
    lines = repr(ok.AR(prior="flat", trend="n", shocks=ok.StudentT(4)).steps(DATA.iloc[:, 0].tolist())).splitlines()
    assert lines[1:5] == [
        "1a. Divide each row of the data by the square root of its scale, so its errors are normal.",
        "1b. Draw A from its normal conditional, exactly.",
        "1c. Draw Sigma from its inverse-gamma conditional, exactly.",
        "2. Draw each date's Student-t scale from its inverse-gamma conditional, exactly.",
    ]


def test_the_route_follows_the_data_and_the_prior(levels):
    assert "root is near one" in repr(ok.VAR(1).steps(levels)) and "root is" not in repr(ok.VAR(1).steps(DATA))
    assert "normal approximation" in repr(ok.VAR(1, ok.priors.litterman).steps(DATA))
    rough = ok.VAR(1, lambda t: -np.abs(t).sum() / 0.05)
    assert "post.sampler lists them" in repr(rough.steps(DATA))
    taken = rough.sample(DATA, 5, 0, 1).sampler
    assert "under a table of the function" in taken and "times a sweep" in taken


def test_the_data_are_checked_once():
    with pytest.raises(ok.InputError, match="gap"):
        ok.VAR(1).steps(DATA.mask(DATA.index.to_series() == DATA.index[9], axis=0))
    with pytest.raises(ok.InputError, match="rows"):
        ok.VAR(8).steps(DATA.iloc[:12])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "Draw exog" in repr(ok.VAR(1, exog=np.sin(np.arange(60))).steps(DATA.to_numpy()))


def test_a_users_words_are_escaped():
    class Marked:
        updates = ()

        def __call__(self, state, rng, *, tune): ...

        def __repr__(self):
            return "Draw <b>x</b>."

    sweep = [Marked()] + ok.VAR(1).steps(DATA)
    assert "1. Draw <b>x</b>." in repr(sweep) and "<b>" not in sweep._repr_html_()


def test_a_model_with_a_sampler_of_its_own_says_so():
    @dataclass(frozen=True, repr=False)
    class Wrapped(ok.VAR):
        def sampler(self, data):
            start = super().sampler(data)
            return lambda rng: start(rng)

    post = Wrapped(1).sample(DATA, 5, 0)
    assert "own method sampler" in post.sampler and post.sampler == repr(Wrapped(1).steps(DATA))
    assert np.array_equal(post.draws["A"], ok.VAR(1).sample(DATA, 5, 0).draws["A"])


def test_a_model_without_steps_is_told_what_it_needs():
    @dataclass(frozen=True, repr=False)
    class Bare(ok.Model):
        order = 1
        dynamics = None

        def min_rows(self, m):
            return 3

    with pytest.raises(ok.InputError, match="Bare needs a method steps"):
        Bare().fit(DATA)


def test_an_earlier_file_has_no_record():
    assert ok.load(ROOT / "tests" / "fixtures" / "0.2.0" / "var.orbkit").sampler == ""


def test_the_example_in_the_docstring(macro):
    (example,) = doctest.DocTestFinder().find(ok.Model.steps, "steps", globs={"ok": ok, "macro": macro})
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 1)
