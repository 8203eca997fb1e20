import numpy as np
from numpy_gibbs import numpy_gibbs
from timing import report, seconds

import orbkit as ok
from orbkit.posterior.diagnostics import effective_draws

macro = ok.data.load("us_macro")
monthly = [ok.data.load(name).resample("QS").mean() for name in ("bond_yields", "crude")]
growth = np.log(macro.drop(columns=["infl", "realint"]).join(monthly)).diff().assign(real=macro["realint"]).iloc[-65:]
series = ((growth - growth.mean()) / growth.std()).to_numpy()

for m, goal in ((3, 8), (7, 3), (15, 2)):
    data, model, kept = series[:, :m], ok.HorseshoeVAR(5, "loss", "identity", "n"), {}

    def ours(data=data, model=model, kept=kept):
        kept["ours"] = model.sample(data, 5000, 1000, chains=1, progress=False).draws["A"]

    def peer(data=data, kept=kept, m=m):
        kept["peer"] = numpy_gibbs(data, 5, m + 1, 6000, np.random.default_rng(0))[0][None, 1000:]

    times = {"ours": seconds(ours, 3), "peer": seconds(peer, 3)}
    rates = {name: effective_draws(kept[name]) / times[name] for name in kept}
    detail = f"{times['ours']:.3f} s and {times['peer']:.2f} s"
    report(
        f"m = {m}: median effective draws a second against NumPy",
        np.median(rates["ours"]) / np.median(rates["peer"]),
        goal,
        detail=detail,
    )
    report(f"m = {m}: the same for the slowest coefficient", rates["ours"].min() / rates["peer"].min(), 1)
