"""The records that the compiled event loop reads and writes."""

import numpy as np

__all__ = [
    "BATCH",
    "EVENT",
    "JOB",
    "JOB_TALLY",
    "JOB_TYPE",
    "STAGE",
    "STAGE_TALLY",
    "STATE",
    "STREAM",
]


def _record(floats: str = "", integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


#: The one record for the whole system. ``hazard`` is what is left of the unit exponential that
#: sets the next submission when think times are exponential (``memoryless``). ``busy_since`` is
#: the time up to which tallies are complete; ``left`` counts down the batches of ``segment``.
STATE = _record(
    "now hazard busy_since think_time timeout",
    "memoryless preemptive thinking scheduled free_job free_batch events segment left lowest_bin",
)

#: ``share_limit`` is the sum of the shares up to this type; ``open`` the batch being filled.
JOB_TYPE = _record("share_limit shortest longest", "size open merges")

STAGE = _record(integers="servers busy")

#: ``next`` links the jobs of one batch, or the free records.
JOB = _record("submitted", "next")

#: ``work`` is the service left at this stage, as of ``since``. ``position`` is the place in the
#: event heap. ``previous`` and ``next`` link the batches of one type at one stage, oldest first.
BATCH = _record(
    "closed merge queued served work since",
    "kind size stage first_job last_job position previous next",
)

EVENT = _record("time", "batch")

#: The unused random numbers of one stream lie from ``cursor`` to ``end`` in one shared buffer.
#: The loop stops for more once ``cursor`` has passed ``refill_at``.
STREAM = _record(integers="start cursor refill_at end")

#: Sums per segment of the run and job type. The four latency parts are summed over jobs.
#: An ``excess`` is the sum of random times less their means, so its expectation is zero.
JOB_TALLY = _record(
    "submitted jobs batches timed_out filling batching queueing service think_excess merge_excess"
)

#: Sums per segment and stage: its length in seconds, busy server-seconds, and the mean service
#: times of the batches that finished. The last two have the same expectation.
STAGE_TALLY = _record("seconds busy usual")
