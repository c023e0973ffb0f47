"""Gauss-Seidel sweeps: flow follows all forward moves, and then the next backward one."""

import numpy as np
from numpy.typing import NDArray

from batchopt.compiled import compiled
from batchopt.model.curves import Floats
from batchopt.solve.exact.chain import Chain

__all__ = ["Sweeper"]


class Sweeper:
    """``flows`` is what passed through each state in the last sweep."""

    def __init__(self, chain: Chain) -> None:
        count = len(chain.rates)
        self._chain, self._work = chain, np.zeros(2 * count)
        # A backward move lands in the second half of the work space, out of this sweep's way.
        self._places = chain.targets + np.uint32(count) * chain.backward()
        self.flows: Floats = self._work[:count]
        self._returned: Floats = self._work[count:]

    def sweep(self, vector: Floats, repeats: int, chances: Floats | None = None) -> Floats:
        """The backward flow into each state after ``repeats`` sweeps; valid until the next call."""
        chances = self._chain.chances if chances is None else chances
        for _ in range(repeats):
            self.flows[:], self._returned[:] = vector, 0.0
            _spread(self._chain.starts, self._places, chances, self.flows, self._work)
            vector = self._returned
        return vector

    def returns(self, flows: Floats) -> Floats:
        """The backward flow into each state, given the flow through each."""
        arrived = np.zeros(len(self._work))
        _spread(self._chain.starts, self._places, self._chain.chances, flows, arrived)
        return arrived[len(flows) :]

    def excess(self, flows: Floats) -> Floats:
        """Flow in minus flow out for each state, given the flow through each."""
        excess = -flows
        _spread(self._chain.starts, self._chain.targets, self._chain.chances, flows, excess)
        return excess


@compiled
def _spread(
    starts: NDArray[np.uint32],
    places: NDArray[np.uint32],
    chances: Floats,
    flows: Floats,
    arrived: Floats,
) -> None:
    """Add each state's flow to where its moves lead. The two arrays may overlap."""
    for state in range(len(flows)):
        flow = flows[state]
        if abs(flow) > 1e-60:  # never down to denormal numbers, which are slow
            for move in range(starts[state], starts[state + 1]):
                arrived[places[move]] += flow * chances[move]
