import matplotlib
import numpy as np
import pytest
from hypothesis import settings

import orbkit as ok

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(12345)


@pytest.fixture
def macro():
    return ok.data.load("us_macro")


@pytest.fixture
def tbill(macro):
    return macro["tbilrate"]


@pytest.fixture
def three(macro):
    return macro[["unemp", "infl", "tbilrate"]].iloc[1:]


@pytest.fixture
def levels(macro):
    return 100 * np.log(macro[["realgdp", "cpi"]]).assign(tbilrate=macro["tbilrate"] / 100)


@pytest.fixture
def rates(macro):
    return macro[["realgdp", "infl", "tbilrate"]].assign(realgdp=400 * np.log(macro["realgdp"]).diff()).iloc[1:]
