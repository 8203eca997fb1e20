import os
import warnings

import pytest

import orbkit as ok
from orbkit.plots import fonts


def test_chinese_and_japanese_names_are_drawn(three):
    if not fonts._families(frozenset("率")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no font with Chinese letters is installed")
    data = three.set_axis(["失业率", "インフレ率", "rate"], axis=1)
    post = ok.VAR(1).sample(data, 50)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        for result in (post, post.forecast(), post.irf(4), post.historical_decomposition()):
            result.plot().ravel()[0].figure.canvas.draw()
        ok.unit_root_odds(data).plot().figure.canvas.draw()
        ok.plots.grouped_bars(data.cov(), None, "", "", "").figure.canvas.draw()
