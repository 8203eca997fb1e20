import functools
import subprocess
import sys
import threading
import types
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import orbkit as ok
from orbkit.evaluation.fingerprints import fingerprint


def by_class_attribute(centre):
    return type("Prior", (), {"centre": centre, "__call__": lambda self, t: t - self.centre})()


def by_slot(centre):
    class Prior:
        __slots__ = ("centre",)

    prior = Prior()
    prior.centre = centre
    return prior


def by_method_of_a_dataclass(centre):
    @dataclass
    class Prior:
        def __call__(self, t):
            return t - centre

    return Prior()


def by_global(wrap):
    return lambda centre: types.FunctionType((lambda t: settings).__code__, {"settings": wrap(centre)})  # noqa: F821


def in_a_module(centre):
    module = types.ModuleType("settings")
    module.centre = centre
    return module


def by_function_attribute(centre):
    def prior(t):
        return t - prior.centre

    prior.centre = centre
    return prior


@pytest.mark.parametrize(
    "make",
    [
        lambda centre: lambda t: t - centre,
        lambda centre: functools.partial(np.subtract, centre),
        lambda centre: functools.cache(lambda t: t - centre),
        lambda centre: np.vectorize(lambda t: t - centre),
        lambda centre: stats.norm(centre).logpdf,
        by_class_attribute,
        by_slot,
        by_method_of_a_dataclass,
        by_function_attribute,
        by_global(lambda centre: types.SimpleNamespace(centre=centre)),
        by_global(lambda centre: {frozenset({centre, "a"})}),
        by_global(lambda centre: pd.Series(0.0, np.where(np.arange(999) == 500, centre, 0))),
        by_global(in_a_module),
    ],
)
def test_the_same_state_has_the_same_name_and_any_change_another(make):
    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_edited_code_has_another_name():
    assert fingerprint(ok.VAR(1, lambda t: t)) != fingerprint(ok.VAR(1, lambda t: -t))


def test_what_cannot_be_looked_into_is_never_reused():
    lock = threading.Lock()
    assert fingerprint(lambda: lock) != fingerprint(lambda: lock)


def test_another_process_gives_the_same_name():
    code = (
        "import orbkit as ok; from scipy import stats; from orbkit.evaluation.fingerprints import fingerprint\n"
        "class Prior:\n    law = stats.norm(1)\n"
        "    def __call__(self, t): return self.law.logpdf(t) if t in {'a', 'b'} else 0\n"
        "print(fingerprint((ok.AR(prior=Prior()), ok.data.load('us_macro'))))"
    )
    assert len({subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}) == 1


def test_a_changed_object_is_not_served_old_scores(tbill, tmp_path):
    class Prior:
        def __call__(self, t):
            return -((t.item() - self.centre) ** 2) / 0.0002

    def error(**options):
        return ok.rolling_forecast(ok.AR(prior=prior), tbill.iloc[:63], draws=100, **options).rmse.iloc[0, 0]

    prior = Prior()
    for prior.centre in (0.9, 0.0, 0.9):
        assert error(folder=tmp_path) == error()
    assert len(list(tmp_path.iterdir())) == 6
