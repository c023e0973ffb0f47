"""The search for the batch sizes with the highest throughput."""

from batchopt.optimize.search.find import find_optimum
from batchopt.optimize.search.optimum import Optimum

__all__ = ["Optimum", "find_optimum"]
