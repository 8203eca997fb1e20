"""The evidence for a user's prior, against the built-in ones."""

from collections.abc import Mapping

import pandas as pd

from orbkit.core.progress import Progress
from orbkit.evaluation.comparison import Comparison
from orbkit.evaluation.evidence import compare
from orbkit.evaluation.orders import usual_training
from orbkit.posterior import Model


def ranking(models: Mapping[str, Model], data: pd.DataFrame, seed: int, progress: Progress) -> Comparison:
    """Compare a few models with the usual training, and fewer draws than a final answer would have."""
    training = usual_training(max(model.min_rows(data.shape[1]) for model in models.values()), len(data))
    return compare(models, data, training, seed, progress=progress, mcse=0.5, draws=800)
