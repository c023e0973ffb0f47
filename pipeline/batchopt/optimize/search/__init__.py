"""The search for the batch sizes with the highest throughput."""

from batchopt.optimize.search.best import BestSizes, best_sizes
from batchopt.optimize.search.find import find_optimum
from batchopt.optimize.search.optimum import Optimum

__all__ = ["BestSizes", "Optimum", "best_sizes", "find_optimum"]
