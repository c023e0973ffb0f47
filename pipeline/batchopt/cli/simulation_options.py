"""The flags that set up a simulation, shared by every command that can run one."""

import click

from batchopt.cli import options

__all__ = ["simulation_options"]

#: Adds the arguments seed, timeout, service_distribution, think_distribution and batches.
simulation_options = options.together(
    options.seed,
    options.timeout,
    click.option(
        "--service-distribution",
        metavar="SHAPE",
        help="Service times in a simulation: exponential, constant, gamma:CV, lognormal:CV or "
        "measured (from the fit). A list with commas gives one per job type.",
    ),
    click.option(
        "--think-distribution",
        metavar="SHAPE",
        help="Think times in a simulation, from the same shapes.",
    ),
    click.option(
        "--batches",
        type=options.Count(512),
        metavar="N",
        help="Batches that a simulation measures.  [default: enough for 0.3% in throughput]",
    ),
    section="Simulation",
)
