"""Measuring scores and labels that are in memory, for the Python API."""

from typing import Any

import numpy as np
import pandas as pd

from agsketch.evaluation.labels import meanings
from agsketch.evaluation.ledger import Ledger
from agsketch.read.containers.frames import categories, series
from agsketch.system.errors import Error
from agsketch.system.wording import counted


def _listed(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]


def measure_arrays(
    scores: Any, labels: Any, benign: Any, attack: Any, depths: Any
) -> dict[str, Any]:
    flags = None
    if isinstance(scores, pd.DataFrame) and "score" in scores:
        flags = scores["flag"].fillna(0).to_numpy(np.uint8) if "flag" in scores else None
        scores = scores["score"]
    values = series(scores, "scores")
    if not pd.api.types.is_numeric_dtype(values):
        raise Error("scores must be numbers.")
    depths = _listed(depths)
    if not all(pd.api.types.is_integer(depth) and depth >= 1 for depth in depths):
        raise Error("precision_at takes whole numbers of 1 or more.")
    numbers = values.to_numpy(np.float64, na_value=np.nan)
    codes, names = categories(series(labels, "labels"))
    if len(codes) != len(numbers):
        raise Error(
            f"there are {counted(len(codes), 'label')} for {counted(len(numbers), 'score')}."
        )
    scored = ~np.isnan(numbers)
    truth = meanings(names, *([*map(str, _listed(each))] for each in (benign, attack)))[
        codes[scored]
    ]
    ledger, zeros = Ledger(np.bincount(truth, minlength=2)[:2]), np.zeros(len(truth), np.uint16)
    marks = zeros.astype(np.uint8) if flags is None else flags[scored]
    ledger.add(numbers[scored], marks, zeros.astype(np.int64), truth, zeros)
    ledger.close()
    return ledger.figures(depths, flags is not None)
