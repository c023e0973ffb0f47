"""How servers that work at once slow each other down."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from batchopt.model.curves import Curve, Floats, TableCurve
from batchopt.model.errors import InputError
from batchopt.model.sizes import spaced

__all__ = ["Contention"]

_KNOTS = 100


@dataclass(frozen=True)
class Contention:
    """A batch of ``sizes[j]`` takes ``factors[i][j]`` times as long with ``servers[i]`` at work.

    The curve that goes with it is for ``reference`` servers. Outside the table it promises
    nothing: fewer servers are no quicker each, and more of them get no more done together.
    """

    servers: tuple[int, ...]
    sizes: tuple[int, ...]
    factors: tuple[tuple[float, ...], ...]
    reference: int

    def __post_init__(self) -> None:
        rows = [len(row) for row in self.factors if min(row, default=0) > 0]
        if not rows or rows != [len(self.sizes)] * len(self.servers):
            raise InputError("contention needs a factor above zero for each size and server count.")

    def slowdown(self, sizes: ArrayLike, servers: int) -> Floats:
        """The time of batches of these sizes with so many servers, over that of the curve."""
        return self._factor(sizes, servers) / self._factor(sizes, self.reference)

    def scaled(self, curve: Curve, servers: int) -> TableCurve:
        """The curve with another number of servers."""
        own = getattr(curve, "sizes", None) or spaced(range(1, self.sizes[-1] + 1), _KNOTS)
        sizes = np.union1d(own, self.sizes)
        seconds = curve(sizes) * self.slowdown(sizes, servers)
        return TableCurve(tuple(sizes.tolist()), tuple(seconds.tolist()))

    def _factor(self, sizes: ArrayLike, servers: int) -> Floats:
        counts, logs = np.log(self.servers), np.log(self.factors)
        row = [np.interp(np.log(servers), counts, column) for column in logs.T]
        inside = np.exp(np.interp(np.log(sizes), np.log(self.sizes), row))
        return np.asarray(inside * max(1.0, servers / self.servers[-1]))
