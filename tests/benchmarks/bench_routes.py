"""Where two samplers could serve one prior, each must be much the faster on its own ground."""

import time
from unittest import mock

import numpy as np
from timing import report

import orbkit as ok
from orbkit.posterior.diagnostics import effective_draws
from orbkit.var.prior_function import FunctionStep

macro = ok.data.load("us_macro")
rates = macro[["realgdp", "infl", "tbilrate"]].assign(realgdp=400 * np.log(macro["realgdp"]).diff()).iloc[1:]


def speed(model, data=rates, compiled=None):
    """Return the slowest coefficient's effective draws a second. ``compiled`` overrules the choice of sampler."""
    choice = FunctionStep.approximation_suffices if compiled is None else lambda _: compiled
    with mock.patch.object(FunctionStep, "approximation_suffices", choice):
        model.sample(data, 5, 0, progress=False)
        started = time.perf_counter()
        post = model.sample(data, progress=False)
        seconds = time.perf_counter() - started
    return effective_draws(post.draws["A"]).min() / seconds


def tight_sum(t):
    return -0.5 * (((t.sum(axis=0) - np.eye(3)) / 0.01) ** 2).sum()


for label, model, data, compiled in (
    ("litterman: the compiled sampler over the general one", ok.VAR(4, ok.priors.litterman), rates, True),
    ("The same for one coefficient", ok.AR(1, ok.priors.berger_yang), rates["infl"], True),
    ("A tight prior on the sum of the lags: the general over the compiled", ok.VAR(4, tight_sum), rates, False),
):
    report(label, speed(model, data, compiled) / speed(model, data, not compiled), 1.5)
general = ok.VAR(4, "glp", beliefs=lambda p: 0.0)  # Any belief needs the general sampler.
report("glp: its own step over the general sampler", speed(ok.VAR(4, "glp")) / speed(general), 1.5)
