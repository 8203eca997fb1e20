import runpy
from functools import partial

import numpy as np
import pytest
from helpers import agree
from orbkit.widgets import Workbench

import orbkit as ok
from orbkit.prototyping.subjects import subject_of


def near(t, centre=0.9, tightness=0.2, squared=True, label="x"):
    return -np.sum(np.abs((t - centre) / tightness) ** (1 + squared)) / 2


def reproduced(bench, data, tmp_path):
    (tmp_path / "code.py").write_text(bench.code)
    return runpy.run_path(str(tmp_path / "code.py"), {"data": data})


def test_reweighting_agrees_with_a_refit_and_flags_a_far_prior(tbill, tmp_path):
    bench = Workbench(near, ok.AR(), tbill, ranges={"tightness": (0.001, 1)})
    assert list(bench.controls) == ["centre", "tightness", "squared"]
    bench.set(tightness=0.05)
    quick = bench.result
    assert np.array_equal(reproduced(bench, tbill, tmp_path)["post"].draws["A"], quick.draws["A"])
    bench.refit_button.click()
    bench.wait()
    assert "Exact refit" in bench.reading
    agree(quick.draws["A"], bench.result.draws["A"])

    bench.set(centre=0.5, tightness=0.01)
    assert (
        bench.result is None and "cannot be trusted" in bench.reading and bench.refit_button.button_style == "warning"
    )
    bench.refit()
    bench.wait()
    assert bench.result.mean("A").item() < 0.6
    bench.set(centre=0.505)  # near the refit, which is now the better start
    assert bench.result.trusted and bench.result.pareto_k is not None
    assert np.array_equal(reproduced(bench, tbill, tmp_path)["post"].draws["A"], bench.result.draws["A"])
    bench.show_code()
    assert "centre=0.505" in bench.listing.value


def test_a_refit_is_not_reweighted_beyond_its_support(tbill):
    def below(t, cap=0.8):
        return 0.0 if t.item() < cap else -np.inf

    bench = Workbench(below, ok.AR(), tbill)
    bench.refit()
    bench.wait()
    bench.set(cap=0.85)
    assert bench.result is None


@pytest.mark.parametrize(
    "model, centre, tightness",
    [(ok.VAR(2), 0.0, 3.0), (ok.SVAR(1), 0.0, 3.0), (ok.StableVARMA(), 1.5, 0.3), (ok.HorseshoeVAR(1), 3.0, 2.0)],
    ids=repr,
)
def test_one_interface_for_every_model(three, tmp_path, model, centre, tightness):
    data = three.diff().dropna()
    bench = Workbench(partial(near, centre=centre, tightness=tightness), model, data)
    assert bench.axes[1].lines and bench.result.trusted
    assert np.array_equal(reproduced(bench, data, tmp_path)["post"].draws["A"], bench.result.draws["A"])


def test_the_odds(tbill, tmp_path):
    bench = Workbench(near, partial(ok.unit_root_odds, lags=2), tbill)
    assert (
        bench.result.odds
        == ok.unit_root_odds(tbill, 2, prior=near).odds
        == reproduced(bench, tbill, tmp_path)["odds"].odds
    )


def test_only_proper_priors_are_simulated(three):
    subject = subject_of(ok.VAR(1), three)
    assert subject.looks_proper(near) and subject.looks_proper(lambda t: -np.log1p(t**2).sum())
    assert not subject.looks_proper(lambda t: 0.0) and not subject.looks_proper(lambda t: -(t[0, 0, 0] ** 2))
    assert subject_of(ok.HorseshoeVAR(), three).simulate(lambda nu: -np.log(nu)) is None


def raises(t):
    return 1 / 0


def undefined(t):
    return np.nan


def unsummed(t):
    return -(t**2)


def no_default(t, size):
    return 0.0


@pytest.mark.parametrize(
    "prior, fault", [(raises, "ZeroDivision"), (undefined, "NaN"), (unsummed, "shape"), (no_default, "default")]
)
def test_a_faulty_function_is_named(three, prior, fault):
    with pytest.raises(ValueError, match=f"'{prior.__name__}'.*{fault}"):
        Workbench(prior, ok.VAR(1), three)
