"""Which batch sizes to measure."""

from batchopt.design.planning import plan_design
from batchopt.model.plan import Design

__all__ = ["Design", "plan_design"]
