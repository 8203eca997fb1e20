from statsmodels.tsa.vector_ar.vecm import coint_johansen
from timing import report, seconds

import orbkit as ok

data = ok.data.load("danish_money")[["lrm", "lry", "ibo", "ide"]]
peer, ours = seconds(lambda: coint_johansen(data, 0, 1), 101), seconds(lambda: ok.bss_rank(data))
detail = f"{ours * 1e3:.0f} ms; largest MCSE {ok.bss_rank(data).table['mcse'].max():.3f}"
report("the Danish table, in calls of coint_johansen", ours / peer, at_most=300, detail=detail)
