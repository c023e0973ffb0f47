"""From a system to a recommendation that can go into production."""

from batchopt.optimize.goal import Goal
from batchopt.optimize.recommendation import Recommendation
from batchopt.optimize.recommending import predict, recommend

__all__ = ["Goal", "Recommendation", "predict", "recommend"]
