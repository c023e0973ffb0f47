"""The sizes that lose least in the worst case, over a range of clients and think times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import InputError
from batchopt.model.sizes import spaced
from batchopt.model.system import System
from batchopt.optimize.evaluate import Choices, Evaluator, common, runnable
from batchopt.optimize.recommendation import WorstCase
from batchopt.optimize.scope import Scope

__all__ = ["Losses", "worst_losses"]

_FIRST_LOADS = 7
_MOST_LOADS = 1000
_MOST_CHOICES = 150


@dataclass(frozen=True)
class Losses:
    """For each of the ``loads`` (a row), each choice's loss against that load's best."""

    client_range: tuple[int, int]
    loads: list[System]
    choices: Choices
    losses: Floats

    @property
    def worst(self) -> Floats:
        return np.asarray(self.losses.max(axis=0))

    def never_below(self, sizes: Sequence[int], margin: float) -> "Losses":
        """Only the choices that at no load fall more than ``margin`` below these sizes."""
        kept = 1 - self.losses
        own = kept[:, np.abs(self.choices - sizes).sum(axis=1).argmin(), None]
        safe = (kept >= (1 - margin) * own).all(axis=0)
        return replace(self, choices=self.choices[safe], losses=self.losses[:, safe])

    def case(self, sizes: Sequence[int] | None = None) -> WorstCase:
        """The worst case of these sizes, by default of those for which it is mildest."""
        distance = self.worst if sizes is None else np.abs(self.choices - sizes).sum(axis=1)
        column = int(np.argmin(distance.round(9)))
        load = self.loads[int(np.argmax(self.losses[:, column]))]
        chosen, loss = tuple(self.choices[column].tolist()), float(self.worst[column])
        return WorstCase(self.client_range, chosen, loss, load.clients, load.think_time)


def worst_losses(
    system: System,
    scope: Scope,
    evaluator: Evaluator,
    client_range: tuple[int, int],
    think_times: Sequence[float],
    seconds: float,
) -> Losses:
    """Minimax regret, over every number of clients in the range where ``seconds`` allow it.

    Otherwise over a few, to which the numbers just short of one more whole batch of the leading
    size are added until none is new: those are where a size does worst.
    """
    low, high = client_range
    choices = _candidates(system, scope, evaluator, client_range)
    rounds = len(think_times) * 2 * _FIRST_LOADS
    evaluator = evaluator.within(seconds / rounds, replace(system, clients=high), choices)
    each = 2 * len(think_times) * (1e-3 + evaluator.cost(replace(system, clients=high), choices))
    complete = high - low < min(_MOST_LOADS, seconds / each)
    pending = set(np.linspace(low, high, high - low + 1 if complete else _FIRST_LOADS).astype(int))

    loads: list[System] = []
    rows = []
    for _ in range(4):
        for clients in sorted(pending):
            for think_time in think_times:
                loads.append(load := replace(system, clients=int(clients), think_time=think_time))
                values = evaluator.throughputs(load, choices)
                best = evaluator.best(load, scope.trusted(load), scope.goal.per_type).throughput
                rows.append(1 - values / max(best, values.max()))
        found = Losses(client_range, loads, choices, np.array(rows))
        troughs = {
            clients
            for size in found.case().batch_sizes
            for clients in range(low + size - 1 - low % size, high + 1, size)[:3]
        }
        if not (pending := troughs - {load.clients for load in loads}):
            break
    return found


def _candidates(
    system: System, scope: Scope, evaluator: Evaluator, client_range: tuple[int, int]
) -> Choices:
    """Choices that run at the lightest load, densest between the two ends' own optima."""
    lightest, heaviest = (replace(system, clients=clients) for clients in client_range)
    trusted, per_type = scope.trusted(lightest), scope.goal.per_type
    quick = replace(evaluator, method="corrected")
    small = np.array(quick.best(lightest, trusted, per_type).batch_sizes)
    large = np.array(quick.best(heaviest, scope.trusted(heaviest), per_type).batch_sizes)
    if per_type:
        path = np.vstack([np.linspace(small / 3, small, 10), np.linspace(small, 1.2 * large, 30)])
        choices = np.column_stack(
            [
                sizes[np.minimum(np.searchsorted(sizes, wanted), len(sizes) - 1)]
                for sizes, wanted in zip(trusted.values(), path.T, strict=True)
            ]
        )
    else:
        sizes = trusted[system.jobs[0].name]
        least = min(small[0] / 2, scope.goal.current or np.inf)
        likely = sizes[(sizes >= least) & (sizes <= 1.3 * max(small[0], large[0]))]
        choices = common(system, np.r_[small[0], spaced(sizes, 20), spaced(likely, _MOST_CHOICES)])
    if (current := scope.goal.current) and all(current in sizes for sizes in trusted.values()):
        choices = np.vstack([choices, common(system, np.array([current]))])
    choices = np.unique(choices[runnable(lightest, choices)], axis=0)
    if not len(choices):
        raise InputError(f"no allowed size can fill with {lightest.clients} clients.")
    return choices
