"""Running a workload on a live system, at the batch sizes of a design."""

from batchopt.measure.measurement import Measurement, measure_workload
from batchopt.measure.pace import Pace
from batchopt.measure.records import Run
from batchopt.measure.targets.base import BatchTooLargeError
from batchopt.measure.workload import Workload, read_workload

__all__ = [
    "BatchTooLargeError",
    "Measurement",
    "Pace",
    "Run",
    "Workload",
    "measure_workload",
    "read_workload",
]
