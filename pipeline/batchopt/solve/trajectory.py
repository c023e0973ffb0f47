"""The path of the fluid limit from the start at which all clients are active."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from batchopt.model.checks import require_count, require_positive
from batchopt.model.curves import Floats
from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice, RunError
from batchopt.model.result import Result
from batchopt.model.system import System
from batchopt.solve.loads import Loads
from batchopt.solve.mean_field import mean_field_throughput
from batchopt.solve.methods import live_sizes

__all__ = ["Trajectory", "mean_field_trajectory"]

_SETTLED = 1e-3
_MOST_DOUBLINGS = 60
_MOST_EVALUATIONS = 200_000


@dataclass(frozen=True, repr=False)
class Trajectory(Result):
    """The mean field's path from the start at which all clients are active.

    Attributes:
        times: Seconds from the start.
        active_clients: How many are thinking at each time.
        throughput: Jobs finished a second at each time.
        jobs: ``jobs[i][j]`` is the series of type i's jobs at stage j.
        settled: Whether it ends with every flow within 0.1% of the fixed point's.
        warnings: One, if it has not settled.

    Example:
        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(0.001, 0.0))
        >>> path = batchopt.mean_field_trajectory(batchopt.System(100, 2, "1ms", [job]), 10)
        >>> round(path.active_clients[0]), path.settled
        (100, True)
    """

    times: tuple[float, ...]
    active_clients: tuple[float, ...]
    throughput: tuple[float, ...]
    jobs: tuple[tuple[tuple[float, ...], ...], ...]
    settled: bool
    warnings: tuple[Notice, ...] = ()

    def _headline(self) -> str:
        return f"The mean field's path over {format_duration(self.times[-1])}."

    def records(self) -> list[dict[str, Any]]:
        """A row per time."""
        rows = zip(self.times, self.active_clients, self.throughput, strict=True)
        return [{"time": t, "active_clients": active, "throughput": x} for t, active, x in rows]


def mean_field_trajectory(
    system: System,
    batch_sizes: int | Sequence[int],
    *,
    until: float | None = None,
    points: int = 101,
) -> Trajectory:
    """Integrate the mean-field ODE from the start at which all clients are active.

    With w_ij jobs of type i at stage j, and priority always preemptive,

        out_ij   = min(w_ij, k_i * max(0, m_j - sum over l < i of w_lj / k_l)) / s_ij
        dw_ij/dt = (p_i * active / think if j is the first stage, else out_i,j-1) - out_ij

    Attraction to the fixed point is proved only in special cases, so the end is checked.

    Args:
        system: Clients whose batches wait until they are full.
        batch_sizes: One size for all job types, or one for each.
        until: The last time, in seconds. By default it goes on until the path has settled.
        points: How many evenly spaced times to give.

    Example:
        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(0.001, 0.0))
        >>> path = batchopt.mean_field_trajectory(batchopt.System(100, 2, "1ms", [job]), 10)
        >>> round(path.throughput[-1])  # 2 servers, each with 10 jobs a millisecond
        20000
    """
    from scipy.integrate import solve_ivp

    loads = Loads.at(system, [live_sizes(system, batch_sizes)])
    require_count("points", points, least=2)
    sizes, seconds, shape = loads.sizes[0, :, None], loads.service[0], loads.service[0].shape
    target = mean_field_throughput(system, loads.service_time, loads.demand)[0] * loads.shares
    evaluations = 0

    def flows(state: Floats) -> Floats:
        """Jobs a second into the first stage and out of each stage, per type."""
        active, batches = state[0], state[1:].reshape(shape) / sizes
        above = np.vstack([np.zeros(shape[1]), batches[:-1].cumsum(axis=0)])
        served = np.minimum(batches, np.maximum(system.servers - above, 0)) * sizes / seconds
        return np.column_stack([loads.shares * active / system.think_time, served])

    def drift(_: float, state: Floats) -> Floats:
        nonlocal evaluations
        if (evaluations := evaluations + 1) > _MOST_EVALUATIONS:
            raise RunError("the mean-field ODE takes too many steps. Ask for a shorter time.")
        rates = flows(state)
        return np.append((rates[:, -1] - rates[:, 0]).sum(), -np.diff(rates, axis=1))

    end = system.think_time + float(loads.service_time[0])
    end = end if until is None else require_positive("until", until)
    # Active clients are a variable of their own: they may be too few to get by subtraction.
    start = np.append(system.clients, np.zeros(shape))
    scale = np.append(target.sum() * system.think_time, target[:, None] * seconds)
    for _ in range(_MOST_DOUBLINGS):
        times = np.linspace(0, end, points)
        path = solve_ivp(drift, (0, end), start, "LSODA", times, rtol=1e-9, atol=1e-9 * scale)
        if not path.success:
            raise RunError(f"the mean-field ODE could not be integrated: {path.message}")
        rates = np.array([flows(state) for state in path.y.T])
        last = rates[-max(1, points // 4) :]
        settled = bool(np.abs(last / target[:, None] - 1).max() <= _SETTLED)
        if settled or until is not None or evaluations > _MOST_EVALUATIONS / 4:
            break
        end *= 2
    unsettled = Notice(
        "mean-field-unsettled",
        "The mean-field trajectory has not settled at its fixed point by the end. It may need "
        "longer, or it may oscillate; the exact chain or a simulation decides.",
    )
    return Trajectory(
        times=tuple(times.tolist()),
        active_clients=tuple(path.y[0].tolist()),
        throughput=tuple(rates[:, :, -1].sum(axis=1).tolist()),
        jobs=tuple(tuple(map(tuple, kind)) for kind in path.y[1:].reshape(*shape, -1).tolist()),
        settled=settled,
        warnings=() if settled else (unsettled,),
    )
