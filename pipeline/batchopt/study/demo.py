"""The whole pipeline on an embedded SQLite database."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from batchopt.files import layout
from batchopt.files.atomic import write_files
from batchopt.files.documents import dump_document
from batchopt.measure import Pace, measure_workload, read_workload
from batchopt.model.errors import InputError
from batchopt.model.observations import Validation
from batchopt.model.progress import Progress, no_progress
from batchopt.optimize import Recommendation
from batchopt.study.live import choose_design, tune_workload
from batchopt.study.tune import save_study
from batchopt.study.validate import validate
from batchopt.study.validation_plan import plan_validation

__all__ = ["WORKLOAD", "run_demo"]

#: Where the demo leaves its workload, for the user to read and change.
WORKLOAD = Path("data/demo.toml")

_STUDY = (layout.DESIGN, layout.MEASUREMENTS, layout.FIT, layout.RESULT, layout.REPORT_HTML)


def run_demo(
    folder: Path,
    *,
    quick: bool = False,
    stage: Callable[[str], AbstractContextManager[Progress]] = lambda _: nullcontext(no_progress),
) -> tuple[Recommendation, Validation, Path]:
    """The recommendation, its check and the report. ``stage`` is entered with each step's title.

    The folder must hold no study, or else an earlier demo, whose runs are set aside.
    """
    text = files(__package__).joinpath("demo.toml").read_text(encoding="utf-8")
    path = folder / WORKLOAD
    is_demo = path.is_file() and path.read_bytes() == text.encode()
    if not is_demo and any((folder / name).exists() for name in (WORKLOAD, *_STUDY)):
        raise InputError(
            f"{folder}: holds a study or a changed {WORKLOAD}, which the demo would overwrite. "
            "Choose another folder with -o."
        )
    write_files({path: text})
    # Many short rounds even out a machine's drift better than a few long ones.
    pace, repeats = (Pace(0.06), 2) if quick else (Pace(0.15), 6)
    with stage("Planning the runs"):
        workload, design = choose_design(read_workload(path))
        write_files({folder / layout.DESIGN: dump_document(design)})
    with stage(
        f"Measuring {len(set(design.runs))} sizes on a temporary SQLite database"
    ) as progress:
        measurement = measure_workload(
            workload, design, folder, repeats=repeats, pace=pace, restart=True, progress=progress
        )
    with stage("Finding the best size"):
        result = tune_workload(workload, measurement.timings)
    plan = plan_validation(workload, result)
    with stage(
        f"Running size {plan.checked.sizes[0]} beside {len(plan.choices) - 1} others"
    ) as progress:
        validation = validate(
            plan, folder, repeats=repeats, pace=pace, restart=True, progress=progress
        )
    with stage("Writing the report"):
        result = replace(result, validation=validation)
        return result, validation, save_study(result, folder)
