"""The driver, and steps from outside the package. Those use only public names."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import agree
from scipy import stats

import orbkit as ok

DATA = ok.VAR(1, shocks=ok.StudentT(3)).simulate(60, [[0.5, 0.3], [0, 0.5]], mean=2, seed=2)
SIGNS = {"up": {DATA.columns[0]: "+", DATA.columns[1]: "-"}}


def plus(model, *added):
    """Return the same model, with some steps after its own."""

    class Extended(type(model)):
        def steps(self, data):
            return super().steps(data) + list(added)

    return Extended(**model.settings)


class OwnStudentT(ok.Step):
    updates = ("largest_scale",)
    distribution, method = "the inverse gamma conditionals of the scales", "exactly"

    def __call__(self, state, rng, *, tune):
        q = state.squared_errors(without="own")
        state.scales["own"] = (3 + q) / rng.chisquare(3 + state.y.shape[1], len(q))
        state.values["largest_scale"] = state.scales["own"].max()


class Trace:
    """It has only what the protocol asks for, and no base class."""

    updates = ("trace",)

    def __init__(self, name="Sigma"):
        self.name = name

    def __call__(self, state, rng, *, tune):
        state.values["trace"] = np.trace(state.values[self.name])


def step_that(action, updates=()):
    class Acting(ok.Step):
        def __call__(self, state, rng, *, tune):
            action(state, rng)

    Acting.updates = updates
    return Acting()


def small_variance(p):
    return -p.Sigma[0, 0]


def shrink(t):
    return -float((t**2).sum())


def prior_on_nu(nu, rate=stats.uniform(0.05, 0.5)):
    return np.log(rate) - rate * nu


REGRESSIONS = {
    "orbital": ok.VAR(1),
    "flat with seasons": ok.VAR(1, "flat", "ct", seasons=2),
    "conjugate": ok.VAR(1, "glp"),
    "belief": ok.VAR(1, beliefs=small_variance),
    "signs": ok.SVAR(1, signs=SIGNS),
    "ecm": ok.ECM(2, 1),
    "horseshoe": ok.HorseshoeVAR(1, seasons=2),
}
MODELS = REGRESSIONS | {
    "function": ok.VAR(1, shrink),
    "nu's hyperparameter": ok.HorseshoeVAR(1, prior_on_nu),
    "both shocks": ok.VAR(1, "minnesota", shocks="sv-t", seasons=2),
    "stable": ok.StableVARMA(1, 1),
}


@pytest.mark.parametrize("name", REGRESSIONS)
def test_a_step_from_outside_gives_the_posterior_of_the_built_in_one(name):
    model = REGRESSIONS[name]
    own = plus(model, OwnStudentT()).sample(DATA, 1000, 100, progress=False)
    built_in = type(model)(**model.settings | {"shocks": ok.StudentT(3)}).sample(DATA, 1000, 100, seed=1)
    for parameter in {"A", "Pi", "Sigma", "exog"} & set(own.draws):
        agree(own.draws[parameter], built_in.draws[parameter])
    assert np.trace(own.median("Sigma")) < 0.7 * np.trace(model.sample(DATA, 200, 50).median("Sigma"))
    assert own.draws["largest_scale"].shape == (2, 1000)
    assert own.sampler.endswith("2. Draw largest_scale from the inverse gamma conditionals of the scales, exactly.")


@pytest.mark.parametrize("name", [name for name in MODELS if name != "conjugate"])
def test_a_step_that_only_reads_changes_no_draw(name):
    """The model's own step then makes one sweep at a time, where alone it made many."""
    model, matrix = MODELS[name], "Omega" if name == "stable" else "Sigma"
    alone, extended = (each.sample(DATA, 40, 5, progress=False) for each in (model, plus(model, Trace(matrix))))
    assert set(extended.draws) == {*alone.draws, "trace"} and set(extended.stats) == set(alone.stats)
    for parameter, values in alone.draws.items():
        assert extended.draws[parameter] == pytest.approx(values, rel=1e-6)
    assert extended.draws["trace"] == pytest.approx(np.trace(extended.draws[matrix], axis1=2, axis2=3))


@pytest.mark.parametrize("name", ["conjugate", "signs", "both shocks"])
def test_the_draws_do_not_depend_on_how_a_run_is_cut(name, rng):
    sampler = MODELS[name].sampler(ok.data.check(DATA))
    found = []
    for size in (1, 7, 300):
        advance, drawn = sampler(np.random.default_rng(0)), []
        while len(drawn) < 300:
            piece = advance(size).get("Sigma", ())
            assert len(piece) <= size
            drawn.extend(piece)
        found.append(np.array(drawn[:300]))
    assert np.allclose(found[0], found[1], rtol=1e-12) and np.allclose(found[0], found[2], rtol=1e-12)


def test_a_chain_of_the_slice_sampler_does_not_see_the_weights_of_another():
    model = plus(REGRESSIONS["belief"], OwnStudentT())
    sampler = model.sampler(ok.data.check(DATA))
    first, second = (sampler(np.random.default_rng(0))(20)["A"] for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize("name", REGRESSIONS)
def test_the_errors_in_the_state_are_those_of_the_draw(name):
    keep = step_that(lambda state, rng: state.values.update(errors=state.errors), ("errors",))
    post = plus(REGRESSIONS[name], keep).sample(DATA, 5, 5, progress=False)
    assert post.pooled["errors"] == pytest.approx(post.dynamics.innovations(DATA.to_numpy()), abs=1e-8)


def test_signs_hold_under_other_shocks_and_a_later_step_sees_them():
    keep = step_that(lambda state, rng: state.values.update(seen=state.values["impact"]), ("seen",))
    post = plus(ok.SVAR(1, signs=SIGNS, shocks="sv"), keep).sample(DATA, 100, 10)
    impact = post.pooled["impact"]
    assert (impact[:, 0, 0] > 0).all() and (impact[:, 1, 0] < 0).all() and 0 < post.acceptance_rate < 1
    assert np.array_equal(post.pooled["seen"], impact) and impact @ impact.mT == pytest.approx(post.pooled["Sigma"])


@pytest.mark.parametrize(
    "model",
    [ok.SVAR(1, sigma_prior=(3, 1.0)), ok.VAR(1, "glp"), ok.ECM(sigma_prior=(3, 1.0)), ok.HorseshoeVAR(1)],
    ids=repr,
)
def test_rescaling_changes_sigma_in_the_state_and_in_its_step(model, rng):
    chain = plus(model, Trace()).sampler(ok.data.check(DATA))(rng)
    chain(3)
    state, before = chain.state, dict(chain.state.values)
    squares, q = state.regression.size_prior().squares, state.squared_errors()
    assert state.regression.rescale(state, np.log(4))
    assert state.values["Sigma"] == pytest.approx(4 * before["Sigma"])
    assert state.values.get("impact", 0) == pytest.approx(2 * before.get("impact", 0))
    assert state.squared_errors() == pytest.approx(q / 4)
    assert squares > 0 and state.regression.size_prior().squares == pytest.approx(squares / 4)


def test_the_record_of_a_belief_follows_a_rescaled_sigma():
    post = ok.VAR(1, beliefs=small_variance, shocks="sv").sample(DATA, 30, 5)
    assert post.stats["log_beliefs"] == pytest.approx(-post.draws["Sigma"][:, :, 0, 0])


def test_each_chain_has_its_own_copy_of_a_step_without_a_base_class():
    class Counter:
        updates, count = ("count",), 0

        def __call__(self, state, rng, *, tune):
            state.values["count"] = self.count = self.count + 1

    assert plus(ok.VAR(1), Counter()).sample(DATA, 30, 5).draws["count"][:, -1].tolist() == [35, 35]


def test_a_factor_that_is_removed_stops_weighting_the_rows():
    class Once(ok.Step):
        def start(self, state, rng):
            state.scales["own"] = np.full(59, 25.0)

        def __call__(self, state, rng, *, tune):
            state.scales.clear()

    agree(plus(ok.VAR(1), Once()).sample(DATA, 500, 5).draws["Sigma"], ok.VAR(1).sample(DATA, 500, 5).draws["Sigma"])


class Mean(ok.Step):
    updates = ("mu",)

    def start(self, state, rng):
        state.values["variance"] = 1.0

    def __call__(self, state, rng, *, tune):
        state.values["mu"] = rng.normal(state.y.mean(), np.sqrt(state.values["variance"] / len(state.y)))


class Variance(ok.Step):
    updates = ("variance", "_tuned")
    tuning_sweeps = 7

    def start(self, state, rng):
        self.tuned = 0

    def __call__(self, state, rng, *, tune):
        self.tuned += tune
        state.values["variance"] = ((state.y - state.values["mu"]) ** 2).sum() / rng.chisquare(len(state.y))
        state.values["_tuned"] = self.tuned


@dataclass(frozen=True, repr=False)
class WhiteNoise(ok.Model):
    order = 1

    def min_rows(self, m):
        return 6

    def steps(self, data):
        return ok.mcmc.Sweep([Mean(), Variance()])

    def dynamics(self, draws):
        count = len(draws["mu"])
        return ok.Dynamics(np.zeros((count, 1, 1, 1)), draws["variance"][:, None, None] ** 0.5, draws["mu"][:, None])


def test_a_model_of_ones_own_steps_against_its_closed_form(rng, tmp_path):
    y = rng.normal(3, 2, 12)
    post = WhiteNoise().fit(y, 4000, chains=3)
    agree(post.draws["mu"], y.mean())
    agree(1 / post.draws["variance"], 1 / y.var(ddof=1))
    assert (post.stats["tuned"] == 7).all()  # Each chain counted on a copy of its own.
    post.save(tmp_path / "own")
    assert ok.load(tmp_path / "own").sampler == post.sampler == repr(WhiteNoise().steps(y))


def test_an_extended_model_is_saved_reweighted_and_compared(tmp_path):
    model = plus(ok.VAR(1, "minnesota", shocks="t", seasons=2), Trace())
    post = model.sample(DATA, 200, 20)
    post.save(tmp_path / "fit")
    again = ok.load(tmp_path / "fit").reweight(ok.Minnesota(0.25), warn=False)
    assert again.draws["trace"] == pytest.approx(np.trace(again.draws["Sigma"], axis1=2, axis2=3))
    assert again.sampler == post.sampler
    rivals = {"extended": plus(ok.VAR(1), Trace()), "plain": ok.VAR(1)}
    table = ok.compare(rivals, DATA, 50, progress=False).table
    assert abs(np.diff(table["log_evidence"]).item()) < 4.5 * np.hypot(*table["mcse"])


def double_sigma(state, rng):
    state.values["Sigma"] = 2 * state.values["Sigma"]


REFUSED = {
    "replaced 'Sigma'": step_that(double_sigma, ("Sigma",)),
    "does not set state.values\\['tau'\\]": step_that(lambda state, rng: None, ("tau",)),
    "in one shape": step_that(lambda state, rng: state.values.update(x=np.ones(rng.integers(1, 9)))),
    "real numbers": step_that(lambda state, rng: state.values.update(x="text")),
    "x that is not finite": step_that(lambda state, rng: state.values.update(x=np.nan)),
    "each of the 59 fitted rows": step_that(lambda state, rng: state.scales.update(own=np.ones((59, 1)))),
    "not a positive": step_that(lambda state, rng: state.scales.update(own=np.zeros(59))),
    "tuple of names": step_that(lambda state, rng: None, "tau"),
    "not their classes": Trace,
}


@pytest.mark.parametrize("shocks", ["normal", "t"])
@pytest.mark.parametrize("message", REFUSED)
def test_a_faulty_step_is_refused(message, shocks):
    with pytest.raises(ok.InputError, match=message):
        plus(ok.VAR(1, shocks=shocks), REFUSED[message]).sample(DATA, 50, 5)


def test_neither_the_data_nor_a_draw_can_be_changed_in_place():
    for action in (lambda state, rng: state.y.fill(0), lambda state, rng: state.values["A"].fill(0)):
        with pytest.raises(ValueError, match="read-only"):
            plus(ok.VAR(1), step_that(action)).sample(DATA, 5, 0)


def test_a_model_that_is_no_regression_refuses_scales():
    with pytest.raises(ok.InputError, match="has no errors"):
        plus(ok.StableVARMA(), OwnStudentT()).sample(DATA, 5, 0)
    weights = step_that(lambda state, rng: state.scales.update(own=np.ones(59)))
    with pytest.raises(ok.InputError, match="cannot reweight its rows"):
        plus(ok.AR(prior="phillips"), weights).sample(DATA.iloc[:, 0], 5, 0)


def test_the_preparation_runs_once_and_its_error_reaches_the_caller():
    calls = []

    class Unprepared(OwnStudentT):
        def prepare(self, y):
            calls.append(1)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        plus(ok.VAR(1), Unprepared()).sample(DATA, 5, 0, chains=4)
    assert calls == [1]
