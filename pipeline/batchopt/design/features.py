"""The regressors that a design is optimal for."""

import numpy as np
from numpy.typing import ArrayLike

from batchopt.model.curves import FORMULAS, Floats
from batchopt.model.errors import InputError, suggest

__all__ = ["feature_matrix", "log_det"]

JOINT = "joint"
#: With the features of these forms, 1, k and ln k, three sizes tell all forms apart.
_JOINT_FORMS = ("linear", "log")


def feature_matrix(features: str, sizes: ArrayLike) -> Floats:
    """A row per size: 1, then one form's feature or, for "joint", k and ln k."""
    if features != JOINT and features not in FORMULAS:
        raise InputError(f'features is "{features}". {suggest(features, [*FORMULAS, JOINT])}')
    forms = _JOINT_FORMS if features == JOINT else (features,)
    k = np.asarray(sizes, dtype=np.float64)
    return np.column_stack([np.ones_like(k), *(FORMULAS[form].feature(k) for form in forms)])


def log_det(rows: Floats) -> float:
    """ln det(X'X), by QR so that the condition number is not squared; -inf if singular."""
    if len(np.unique(rows, axis=0)) < rows.shape[1]:
        return -np.inf
    return 2 * float(np.log(np.abs(np.diag(np.linalg.qr(rows, mode="r")))).sum())
