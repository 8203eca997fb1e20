import dataclasses

import numpy as np
import pytest
from helpers import shows
from hierarchies import Lasso, Selection, StudentWithScale

import orbkit as ok
from orbkit.priors import update_check


@pytest.mark.parametrize(
    "prior",
    [Lasso(), StudentWithScale(centre=1), Selection(), ok.priors.ssvs(spike=0.05), ok.priors.r2d2(persistence=1)],
    ids=lambda prior: type(prior).__name__,
)
def test_a_right_update_passes(prior):
    check = ok.check_update(prior, draws=3000)
    assert check.passed and check.wrong == []
    shows(check)


def test_a_right_update_passes_on_nearly_every_seed(request):
    seeds, draws = (100, None) if request.config.getoption("--long") else (40, 300)
    checks = [ok.check_update(StudentWithScale(), (1, 2, 2), draws, seed) for seed in range(seeds)]
    assert sum(not check.passed for check in checks) <= seeds // 100
    assert np.mean([check.table["p_value"].min() < 0.2 for check in checks]) <= 0.3


@pytest.mark.parametrize(
    "prior, culprit",
    [
        (Lasso(factor=2), "variance"),
        (Lasso(factor=0.5), "variance"),
        (StudentWithScale(local_shape=-0.5), "local"),
        (StudentWithScale(overall_shape=0.5), "overall"),
        (StudentWithScale(overall_factor=2), "overall"),
    ],
    ids=str,
)
def test_a_slip_is_caught_and_its_variable_named(prior, culprit):
    check = ok.check_update(prior)
    assert not check.passed and check.wrong[0] == culprit and f"wrong for {culprit!r}" in check.reading
    assert culprit != "overall" or check.wrong == ["overall"]
    shows(check)


class Still(Lasso):
    def update(self, A, latent, rng):
        return latent


class ForgetsOverall(StudentWithScale):
    def update(self, A, latent, rng):
        return {"local": super().update(A, latent, rng)["local"]}


class FirstLagOnly(Lasso):
    def update(self, A, latent, rng):
        latent["variance"][0] = super().update(A, latent, rng)["variance"][0]
        return latent


@pytest.mark.parametrize(
    "prior, name", [(Still(), "variance"), (ForgetsOverall(), "overall"), (FirstLagOnly(), "variance")]
)
def test_an_update_that_never_moves_fails(prior, name):
    check = ok.check_update(prior, draws=500)
    assert (
        check.wrong == [name] and check.table.loc[name, "verdict"] == "never moves" and "never moves" in check.reading
    )


class IgnoresCoefficients(Lasso):
    def update(self, A, latent, rng):
        return self.draw(A.shape, rng)


class Stale(StudentWithScale):
    """Draws overall given the old local variances, which keeps each marginal distribution and breaks the joint one."""

    def update(self, A, latent, rng):
        overall = (0.3 + (A**2 / latent["local"]).sum() / 2) / rng.gamma(3 + A.size / 2)
        return {"local": super().update(A, latent, rng)["local"], "overall": overall}


class OneEntry(Lasso):
    def update(self, A, latent, rng):
        new = super().update(A, latent, rng)
        new["variance"][1, 2, 0] *= 1.3
        return new


@pytest.mark.parametrize("prior", [IgnoresCoefficients(), Stale(), OneEntry()], ids=lambda prior: type(prior).__name__)
def test_subtler_slips(prior):
    check = ok.check_update(prior)
    assert not check.passed
    assert not isinstance(prior, OneEntry) or "at [1, 2, 0]" in check.reading


def test_the_first_fit_runs_the_check_and_every_fit_warns(three, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Slip(Lasso):
        def update(self, A, latent, rng):
            return super().update(2 * A, latent, rng)

    runs, check = [], update_check.check_update
    monkeypatch.setattr(update_check, "check_update", lambda *given: runs.append(1) or check(*given))
    for _ in range(2):
        with pytest.warns(ok.ReliabilityWarning, match="not from the posterior. Slip.update is wrong for 'variance'"):
            ok.VAR(1, Slip()).fit(three.diff().dropna(), draws=400)
    assert len(runs) == 1


@pytest.mark.parametrize(
    "method, function, message",
    [
        ("draw", lambda self, shape, rng: np.ones(shape), "draw must return a dict"),
        ("moments", lambda self, latent: latent["variance"], "must return a pair"),
        ("moments", lambda self, latent: (0, -latent["variance"]), "negative variance"),
        ("moments", lambda self, latent: (0, np.ones(7)), r"broadcast to \(2, 3, 3\)"),
        ("update", lambda self, A, latent, rng: {"varience": A**2}, "'varience', which draw does not"),
        ("update", lambda self, A, latent, rng: {"variance": 1.0}, r"the shape \(\)"),
        ("update", lambda self, A, latent, rng: {"variance": np.log(A)}, "not a finite real number"),
        ("update", lambda self, A, latent, rng: latent["rate"], r"Faulty.update raised KeyError"),
    ],
)
def test_a_faulty_method_is_named(method, function, message):
    with pytest.raises(ok.InputError, match=message):
        ok.check_update(type("Faulty", (Lasso,), {method: function})())


@pytest.mark.parametrize(
    "arguments", [(Lasso,), (ok.Minnesota(),), (Lasso(), 3), (Lasso(), (2, 0, 1)), (Lasso(), (1,), 5)]
)
def test_bad_arguments(arguments):
    with pytest.raises(ok.InputError):
        ok.check_update(*arguments)
