"""Discrete-event simulation. It shares no code with the exact solver, so each checks the other."""

from batchopt.solve.simulation.distributions import Distribution, parse_distribution
from batchopt.solve.simulation.options import SimulationOptions
from batchopt.solve.simulation.run import simulate, simulate_quickly

__all__ = [
    "Distribution",
    "SimulationOptions",
    "parse_distribution",
    "simulate",
    "simulate_quickly",
]
