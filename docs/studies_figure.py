"""Draw docs/studies/gains.png from the tables beside it, which ``orbkit study`` wrote."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, finish

FOLDER = Path(__file__).parent / "studies"
RACES = {"3 series": "macro-3", "7 series": "macro-7", "15 series": "macro-15", "dengue": "dengue"}


def scores(name: str) -> pd.DataFrame:
    """Return a table of ratios to the first model, without its stars."""
    table = pd.read_csv(FOLDER / f"{name}.csv", index_col=0, dtype=str)
    return table.map(lambda text: float(text.rstrip("*")))


def simulation(name: str) -> pd.DataFrame:
    """Return a table of the simulation study."""
    return pd.read_csv(FOLDER / f"simulation-{name}-rmad.csv", header=[0, 1], index_col=0)


def main() -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained", sharey=True)
    for place, race in enumerate(RACES.values()):
        table = scores(f"{race}-crps")
        x, first = place + np.linspace(-0.07, 0.07, len(table)), place == 0
        left.plot(x - 0.15, table["loss"], "o", color=CLASSICAL, alpha=0.7, label="S = I, as in the paper" * first)
        own = table["data loss"] / table["data nu=0"]
        left.plot(x + 0.15, own, "s", color=BAYES, alpha=0.7, label="S from the data" * first)
    left.set_xticks(range(len(RACES)), list(RACES))
    left.axhline(1, color=NEUTRAL, linewidth=0.8)
    finish(left, "Forecasts: each series' CRPS", "", "Loss-based prior over ν = 0", "lower left")

    for names, color, label in (("5 10 20", CLASSICAL, "30 rows"), ("3 7 15", BAYES, "240 rows")):
        for i, m in enumerate(names.split()):
            table = simulation(m if label == "30 rows" else f"{m}-rows-240").loc["Sigma"].xs("loss", level=1)
            excess = [int(name.partition("=")[2]) - int(m) for name in table.index]
            right.plot(excess, table, "o-", color=color, label=label * (i == 0))
            right.annotate(f"m = {m}", (excess[-1], table.iloc[-1]), (6, 1), textcoords="offset points", fontsize=8)
    right.axhline(1, color=NEUTRAL, linewidth=0.8)
    right.set(xlim=(-0.5, 12), ylim=(0.1, 1.1))
    finish(right, "Simulation: the error of Σ", "True ν less the number of series m", "", "lower right")
    figure.savefig(FOLDER / "gains.png", dpi=100)


if __name__ == "__main__":
    main()
