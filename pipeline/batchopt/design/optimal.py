"""The D-optimal design for given features, and how good any design is."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from batchopt.design.exchange import round_and_polish
from batchopt.design.features import feature_matrix, log_det
from batchopt.design.relaxation import log_det_bound, relaxed_weights
from batchopt.model.curves import Floats
from batchopt.model.errors import InputError
from batchopt.model.sizes import Sizes

__all__ = ["DesignProblem"]


class DesignProblem:
    """Choose ``runs`` of the ``sizes`` to maximise ln det(X'X), with ``measured`` already in X.

    ``matrix`` gives the rows of X for features of its own, whose "sizes" may stand for anything.
    """

    def __init__(
        self,
        sizes: Sizes,
        runs: int,
        features: str,
        measured: Sequence[int],
        *,
        replicates: bool,
        matrix: Callable[[ArrayLike], Floats] | None = None,
    ) -> None:
        if not replicates:
            sizes = np.setdiff1d(sizes, measured).astype(np.int64)
            if runs > len(sizes):
                raise InputError(
                    f"{runs} runs at distinct sizes need {runs} sizes, but only {len(sizes)} are "
                    "open. Lower --runs, raise --max-batch or allow --replicates."
                )
        self._sizes, self._runs, self._replicates = sizes, runs, replicates
        self._matrix, self._measured = matrix or partial(feature_matrix, features), list(measured)
        everything = self._matrix(np.union1d(sizes, measured))
        self._width = everything.shape[1]
        reach = min(len(everything), len(set(measured)) + runs)
        if reach < self._width:
            raise InputError(
                f'the "{features}" features need {self._width} distinct sizes, but this design '
                f"can have only {reach}. Raise --runs or --max-batch."
            )
        # Orthonormal features give the same design and a well-conditioned problem.
        self._scale = np.linalg.inv(np.linalg.qr(everything / len(everything) ** 0.5, mode="r"))
        self._rows = self._matrix(sizes) @ self._scale
        done = self._matrix(measured) @ self._scale
        self._known = done.T @ done

    @cached_property
    def _weights(self) -> Floats:
        return relaxed_weights(self._rows, self._known, self._runs, replicates=self._replicates)

    def solve(self) -> list[int]:
        """The size of each run, rising."""
        counts = round_and_polish(
            self._rows, self._known, self._weights, self._runs, replicates=self._replicates
        )
        return [int(size) for size in np.repeat(self._sizes, counts)]

    def evaluate(self, runs: Sequence[int]) -> tuple[float, float]:
        """The ln det of the raw features for these runs, and a lower bound on their efficiency."""
        reached = log_det(self._matrix([*self._measured, *runs]))
        bound = log_det_bound(
            self._rows, self._known, self._weights, self._runs, replicates=self._replicates
        )
        bound -= 2 * np.linalg.slogdet(self._scale)[1]
        return reached, min(1.0, float(np.exp((reached - bound) / self._width)))
