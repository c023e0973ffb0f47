"""From a system to a recommendation that can go into production."""

from batchopt.optimize.cautions import with_warnings
from batchopt.optimize.goal import Goal
from batchopt.optimize.recommending import assess, predict, recommend
from batchopt.optimize.result import Recommendation

__all__ = ["Goal", "Recommendation", "assess", "predict", "recommend", "with_warnings"]
