"""The chain's distribution over time, from state 0.

Clients often think far faster than batches finish, so dp/dt = p Q is stiff. It is integrated by
the L-stable SDIRK method of order 4 in Hairer and Wanner's "Solving Ordinary Differential
Equations II", whose linear systems take the same sweeps as the steady state.
"""

from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import TooLargeError
from batchopt.solve.exact.chain import Chain
from batchopt.solve.exact.gmres import gmres_cycle, length
from batchopt.solve.exact.sweeps import Sweeper

__all__ = ["Evolution"]

_DIAGONAL = 1 / 4
_STAGES = (
    (),
    (1 / 2,),
    (17 / 50, -1 / 25),
    (371 / 1360, -137 / 2720, 15 / 544),
    (25 / 24, -49 / 48, 125 / 16, -85 / 12),
)
#: The weights of the method minus those of its embedded one of order 3.
_ERROR = (25 / 24 - 59 / 48, -49 / 48 + 17 / 96, 125 / 16 - 225 / 32, 0.0, 1 / 4)
_STEP_ERROR = 3e-6
#: In the first rush of jobs the distance is 1 whatever the fine shape, which is soon forgotten.
_FAR_STEP_ERROR = 3e-4
#: At this distance the chain has arrived, as far as the steady state is known.
_ARRIVED = 1e-10
#: A chain this small turns to sparse LU once its steps have become too long for GMRES.
_DIRECT_STATES = 3000
_MOST_WORK = 1e10


class Evolution:
    """Follows p(t) - pi. Any time may be asked for: it goes on from the last one kept before it."""

    def __init__(self, chain: Chain, steady: Floats) -> None:
        self.chain, self.steady, self.work = chain, steady, 0.0
        self.sweeper, self.basis = Sweeper(chain), np.empty((31, len(steady)))
        self.direct = False
        start = -steady
        start[0] += 1
        self.times, self.kept = [0.0], [(start, 0.1 / float(chain.rates.max()))]

    def distance(self, time: float) -> float:
        """The total-variation distance from the steady state."""
        index = bisect_right(self.times, time) - 1
        now, (excess, step) = self.times[index], self.kept[index]
        while (size := float(np.abs(excess).sum())) > 2 * _ARRIVED and now < time:
            taken = min(step, time - now)
            after, error = self._step(excess, taken)
            error /= _FAR_STEP_ERROR if size > 2 - 1e-6 else _STEP_ERROR * max(size, 1e-4)
            if error <= 1:
                now = time if taken == time - now else now + taken
                excess = after - after.sum() * self.steady
            if taken == step or error > 1:
                step = taken * min(4.0, max(0.2, 0.9 * (error + 1e-9) ** -0.25))
        if now > 1.05 * self.times[index]:
            self.times.insert(index + 1, now)
            self.kept.insert(index + 1, (excess, step))
        return min(1.0, size / 2) if size > 2 * _ARRIVED else 0.0

    def _step(self, excess: Floats, seconds: float) -> tuple[Floats, float]:
        """The excess after one step, and an estimate of its error."""
        solve, slopes = self._solver(_DIAGONAL * seconds), np.empty((len(_STAGES), len(excess)))
        for stage, weights in enumerate(_STAGES):
            known = excess + np.einsum("i,is->s", weights, slopes[:stage])
            if (after := solve(known)) is None:
                return excess, np.inf
            slopes[stage] = (after - known) / _DIAGONAL
        assert after is not None
        return after, float(np.abs(np.einsum("i,is->s", _ERROR, slopes)).sum())

    def _solver(self, seconds: float) -> Callable[[Floats], Floats | None]:
        """From b to the y with y (I - seconds Q) = b, or None if that step is too long to solve.

        That is the chain with a chance to stop in each state, and y is where b stops.
        """
        chain, stops = self.chain, 1 / (1 + seconds * self.chain.rates)
        chances = chain.chances * np.repeat(seconds * chain.rates * stops, np.diff(chain.starts))
        self._charge(5)
        if self.direct:
            from scipy.sparse import eye_array
            from scipy.sparse.linalg import splu

            self._charge(200)
            factors = splu((eye_array(len(stops)) - chain.jumps(chances)).T.tocsc())
            return lambda known: np.asarray(factors.solve(known) * stops)

        def apply(vector: Floats) -> Floats:
            self._charge(2)
            return vector - self.sweeper.sweep(vector, 1, chances)

        def solve(known: Floats) -> Floats | None:
            goal, vector, rest = 1e-9 * length(known), np.zeros(len(known)), known
            for _ in range(3):
                vector += gmres_cycle(apply, rest, self.basis, goal / 2)
                if length(rest := known - apply(vector)) <= goal:
                    return self.sweeper.flows * stops
            self.direct = len(stops) <= _DIRECT_STATES
            return None

        return solve

    def _charge(self, sweeps: int) -> None:
        self.work += sweeps * (len(self.chain.targets) + 5000)
        if self.work > _MOST_WORK:
            raise TooLargeError(
                "the transient was stopped: the chain is large and mixes slowly, so it would "
                "take minutes. Use the mean-field trajectory (--trajectory) instead."
            )
