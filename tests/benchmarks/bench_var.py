import bvar
from timing import report, seconds

import orbkit as ok

data = ok.data.load("us_macro")[["unemp", "infl", "tbilrate"]].iloc[-200:].to_period("Q")


def theirs():
    model = bvar.BVAR(4, bvar.IndependentNIW(), stationary=False, optimisation_method="none", random_state=0)
    model.sample(data, N_draws=3000, N_burn=0, progressbar=False)


peer = seconds(theirs)
for prior in ("orbital", "minnesota"):
    ours = seconds(lambda prior=prior: ok.VAR(4, prior).fit(data, 3000, burn=0, chains=1))
    detail = f"{ours * 1e3:.0f} ms and {peer * 1e3:.0f} ms for 3,000"
    report(f"draws a second against bvar, one chain, prior={prior!r}", peer / ours, 10, detail=detail)
