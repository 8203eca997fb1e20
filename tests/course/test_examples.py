"""Each public model and function has an example in its docstring, and the example gives what it shows."""

import doctest
import functools
import inspect
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import orbkit as ok
from orbkit import widgets
from orbkit.data.fred import PAPER_SERIES

PACKAGES = "data mcmc orbital priors shocks unitroot score stable shrinkage evaluation prototyping posterior widgets"
MODULES = [ok, *(import_module(f"orbkit.{name}") for name in PACKAGES.split())]
PUBLIC = {
    each.__name__: each for module in MODULES for name in module.__all__ if callable(each := getattr(module, name))
}


def needs_one(each):
    return inspect.isfunction(each) or issubclass(each, ok.posterior.Model) and each is not ok.posterior.Model


def user_files(folder):
    """Made-up files under the names that the examples use. The download finds its copy in the cache."""
    rng = np.random.default_rng(0)
    fred = pd.DataFrame(np.exp(rng.normal(0, 0.01, (72, 3)).cumsum(axis=0)), columns=PAPER_SERIES[:3])
    fred.index = pd.date_range("2001-03-01", periods=72, freq="3MS").strftime("%m/%d/%Y")
    for name in ("current.csv", "fred-quarterly.csv"):
        pd.concat([pd.DataFrame(5, ["transform"], fred.columns), fred]).to_csv(folder / name)
    weeks = pd.date_range("2011-01-02", periods=112, freq="W", name="Date")
    pd.DataFrame(rng.random((112, 2)), weeks, ["Peru", "India"]).to_csv(folder / "dengue.csv")


def test_none_is_missing():
    assert [name for name, each in PUBLIC.items() if needs_one(each) and ">>>" not in each.__doc__] == []


@pytest.mark.filterwarnings("error::orbkit.ReliabilityWarning")
@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if ">>>" in (each.__doc__ or "")])
def test_the_example(name, macro, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("orbkit.data.fred.cache_root", lambda: tmp_path)
    user_files(tmp_path)
    names = {"ok": ok, "np": np, "functools": functools, "widgets": widgets, "macro": macro}
    (example,) = doctest.DocTestFinder(recurse=False).find(PUBLIC[name], name, globs=names)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
