"""The model and the prior of docs/extending.md, which are defined outside the package from public names alone."""

import re
import runpy

import numpy as np
import pytest
from helpers import ROOT, agree, python
from orbkit.widgets import Workbench
from scipy import stats

import orbkit as ok

_, EXAMPLE = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text("utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "own.py").write_text(EXAMPLE, "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return runpy.run_path("own.py")


def test_it_uses_public_names_alone():
    assert set(re.findall(r"\bok\.(\w+)", EXAMPLE)) <= set(ok.__all__)
    assert re.findall(r"from (orbkit\S*) import", EXAMPLE) == ["orbkit.widgets"]


def test_its_posterior_and_forecast_are_right(own):
    y, post = own["y"].to_numpy(), own["Drift"]().fit(own["y"])
    changes = np.diff(y)
    agree(post.draws["drift"], changes.mean())
    law = stats.t(len(changes) - 1, y[-1] + changes.mean(), changes.std(ddof=1) * (1 + 1 / len(changes)) ** 0.5)
    assert post.forecast(1).quantile(0.9).iloc[0, 0] == pytest.approx(law.ppf(0.9), abs=0.01)
    agree(
        post.reweight(own["Laplace"](0.2)).draws["drift"],
        own["Drift"](own["Laplace"](0.2)).fit(own["y"]).draws["drift"],
    )


def test_a_saved_prior_comes_back_whole_in_any_model(own, tmp_path):
    for model in (own["Drift"](own["Laplace"](0.2)), ok.AR(prior=own["Laplace"](0.2))):
        post = model.sample(own["y"], 50)
        post.save(tmp_path / "a")
        loaded = ok.load(tmp_path / "a")
        assert loaded.model.prior == model.prior and np.array_equal(
            loaded.model.sample(own["y"], 50).stacked(), post.stacked()
        )
    code = f"import orbkit as ok\ntry: ok.load({str(tmp_path / 'a')!r})\nexcept ok.InputError as error: print(error)"
    assert "prior 'Laplace' is not defined" in python(code, tmp_path).stdout


def test_it_is_scored_and_reported_on(own):
    race = ok.rolling_forecast({"own": own["Drift"](), "AR": ok.AR()}, own["y"], 100, 200, 20, step=10)
    assert 0.8 < race.ratios()["AR"].item() < 1.3
    card = ok.report_card(own["Drift"](), own["y"], samples=40)
    assert card.table.loc["coverage", "verdict"] == "pass" and "the drift" in card.table.loc["coverage", "meaning"]


def test_it_works_in_the_workbench(own, tmp_path):
    bench = Workbench(own["near"], own["Drift"](), own["y"])
    bench.set(centre=0.9)
    assert bench.result.trusted and bench.reading.startswith("drift") and bench.axes[1].lines
    (tmp_path / "code.py").write_text(bench.code.replace("# Define near here.", ""))
    again = runpy.run_path(str(tmp_path / "code.py"), {**own, "data": own["y"]})["post"]
    assert np.array_equal(again.stacked(), bench.result.stacked())
    bench.refit()
    bench.wait()
    agree(bench.result.draws["drift"], again.draws["drift"])
