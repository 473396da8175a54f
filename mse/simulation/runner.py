"""Running an experiment: condition its models, simulate its blocks, and store the results."""

import shutil
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mse.io.destination import check_destination, claimed
from mse.io.errors import refuse
from mse.io.outputs import attributes_in, install_result
from mse.management.rules.base import Procedure
from mse.runtime.cache import Arrays, cache_folder
from mse.simulation.assessors import assessor_of
from mse.simulation.blocks import BlockStore, blocks_of, in_groups, run_key
from mse.simulation.calibrating import calibrated
from mse.simulation.estimators import estimator_of
from mse.simulation.experiment import Experiment
from mse.simulation.first_run import compilations, is_first_run, note_as_prepared
from mse.simulation.jobs import Job, Workers
from mse.simulation.loop import Block
from mse.simulation.operating_model import OperatingModel
from mse.simulation.preparation import prepare
from mse.simulation.rehearsal import load_user_code, rehearse
from mse.simulation.results import (
    Coordinates,
    attributes_of,
    coordinates_of,
    results_writer,
    stored_block,
    stored_blocks,
    stored_bytes,
)
from mse.simulation.scenario import Scenario
from mse.simulation.screening.checks import Thresholds
from mse.simulation.screening.fit import measured
from mse.simulation.screening.run import screen
from mse.simulation.workers import cores, start_workers

_WORTH_WORKERS = 5.0  # seconds of work, a little more than it takes to start worker processes
_CONDITIONING = "Conditioning"
_FIRST_RUN_WORKERS = 3  # for the truth's fit, the assessment's, and the simulation's code
_LONG, _LARGE = 30.0, 1e9  # seconds and bytes beyond which a run says what it will take


@dataclass(frozen=True)
class Execution:
    """How work is done, which never changes its results.

    `workers` of None takes every core if the work is long, and a few on a first run. `progress` is
    told a stage, and how many of its steps are done and due; `note` is told what a person should
    know. `compile_too` is for a first run's workers: it compiles what the caller will need.
    """

    workers: int | None = 1
    scheduler: str | None = None
    progress: Callable[[str, int, int], None] = lambda stage, done, total: None
    note: Callable[[str], None] = lambda text: None
    compile_too: tuple[Callable[[], None], ...] = ()

    @contextmanager
    def started(self, experiment: Experiment, seconds: float, size: int = 0) -> Iterator[Workers]:
        """Workers for about so many seconds of one core's work, which writes `size` bytes."""
        models = sum(len(each.fits) or 1 for each in experiment.operating_models)
        first = is_first_run(experiment)
        if self.workers:
            count = self.workers
        elif seconds > _WORTH_WORKERS or models > 2:
            count = cores()
        else:
            count = min(cores(), _FIRST_RUN_WORKERS) if first else 1
        if first:
            self.note("A first run compiles code and fits models, which later runs reuse.")
        if seconds > _LONG or size > _LARGE:
            minutes = seconds / 60 / (1 if self.scheduler else count)
            where = (
                "of one core's time" if self.scheduler else f"on {count} of this machine's cores"
            )
            disk = f", and needs {size / 1e9:.2g} GB of disk" if size else ""
            self.note(
                f"Once the models are fitted, this takes roughly {minutes:.1f} minutes "
                f"{where}{disk}."
            )
        with start_workers(count, self.scheduler) as workers:
            yield workers


def seconds_for(experiment: Experiment, procedure: Procedure) -> float:
    """A rough guess at one core's time for a procedure on every operating model."""
    estimator = estimator_of(procedure)
    settings = experiment.settings
    each = sum(
        estimator.seconds_on(experiment, model, procedure) + procedure.needs().seconds
        for model in experiment.operating_models
    )
    return each * settings.replicates * settings.years


def _fill_cache(step: Callable[[], object]) -> None:
    step()


def _condition(model: OperatingModel, thresholds: Thresholds) -> None:
    """Screening measures a fit here, while its compiled code is at hand."""
    model.source.population(model.future)
    measured(model.model, thresholds)


def _preparations(
    experiment: Experiment, workers: Workers, execution: Execution
) -> Iterator[tuple[str, Callable[[], object]]]:
    """Work that fills the cache and can go on side by side, each piece with its stage."""
    first = is_first_run(experiment)
    assessed = experiment.assessment or experiment.assessments
    estimated = any(each.estimator for each in experiment.procedures.values())
    if assessed and estimated and (first or workers.shares_cache):
        yield "Fitting the assessment", partial(_prepare_estimators, experiment)
    if cache_folder("screening"):
        distinct: dict[object, OperatingModel] = {}
        for model in experiment.operating_models:
            for each in experiment.design(model).models:
                distinct.setdefault((id(each.model), each.source.drawing_keys(each.future)), each)
        for each in distinct.values():
            yield _CONDITIONING, partial(_condition, each, experiment.settings.screening)
    if first and workers.shares_cache:
        for work in (*compilations(experiment), *execution.compile_too):
            yield "Compiling the simulation", work


def prepare_all(experiment: Experiment, workers: Workers, execution: Execution) -> list[Scenario]:
    """Every operating model's scenario. Local workers share out the fitting, through the cache."""
    steps = list(_preparations(experiment, workers, execution))
    jobs = [Job(stage, _fill_cache, work) for stage, work in steps]
    due = Counter(stage for stage, _ in steps)
    due[_CONDITIONING] += len(experiment.operating_models)
    done: Counter[str] = Counter()

    def advance(stage: str, by: int = 1) -> None:
        done[stage] += by
        execution.progress(stage, done[stage], due[stage])

    for stage in due:
        advance(stage, 0)
    for stage, _ in (workers if workers.shares_cache else Workers()).results(jobs):
        advance(stage)
    scenarios = []
    for each in experiment.operating_models:
        scenarios.append(prepare(experiment, each))
        advance(_CONDITIONING)
    if is_first_run(experiment):
        note_as_prepared(experiment)
    rehearse(experiment, scenarios[0])
    shortcuts = [each for each in experiment.procedures.values() if each.estimator == "shortcut"]
    return calibrated(experiment, scenarios, shortcuts, workers, execution.progress)


def _prepare_estimators(experiment: Experiment) -> None:
    model = experiment.operating_models[0]
    for part in experiment.by_assessment(model).values():
        for procedure in part.procedures.values():
            if part.assessment and procedure.estimator:
                assessor_of(part.assessment).real_estimate(None, part.start_year, tac=0.0)
                estimator_of(procedure).prepare(part, model)


def run_experiment(
    experiment: Experiment, out: Path, execution: Execution, *, overwrite: bool = False
) -> Path:
    """Write `out/results.nc`. Given again after an interruption, it does only what is left."""
    path = out / "results.nc"
    key = run_key(experiment.specification)
    check_destination(out, path.name, experiment.specification, overwrite=overwrite)
    if not overwrite and attributes_in(path).get("run_key") == key:
        execution.note(f"{path} holds this run already. Add --overwrite to simulate it again.")
        return path
    size = 2 * stored_bytes(experiment)  # the blocks, and the file
    _check_room(out, key, size)
    load_user_code(experiment)
    seconds = sum(seconds_for(experiment, each) for each in experiment.procedures.values())
    with execution.started(experiment, seconds, size) as workers:
        scenarios = prepare_all(experiment, workers, execution)
        with claimed(out):
            check_destination(out, path.name, experiment.specification, overwrite=overwrite)
            store = BlockStore(out, key)
            _simulate_into(store, experiment, scenarios, workers, execution)
            install_result(
                store.folder / path.name,
                path,
                overwrite=overwrite,
                inputs=[experiment.path],
                note=execution.note,
            )
            store.remove()
    return path


def _check_room(out: Path, key: str, size: int) -> None:
    existing = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    kept = sum(file.stat().st_size for file in out.glob(f".blocks-{key}/*"))
    if size - kept > (free := shutil.disk_usage(existing).free):
        cause = f"the run needs {size / 1e9:.3g} GB of disk, and {free / 1e9:.3g} GB are free"
        raise refuse(out, "--out", cause, "Choose another disk, or fewer replicates or procedures")


def _groups(experiment: Experiment) -> list[dict[int, Procedure]]:
    """The procedures that share a job, by position; and last none, for the baseline.

    The long jobs go first, so that no worker is left with one at the end.
    """
    parts = sorted(
        enumerate(experiment.procedures.values()),
        key=lambda part: (-estimator_of(part[1]).seconds, part[1].assessment or ""),
    )
    groups = in_groups([procedure for _, procedure in parts])
    return [*(dict(parts[at] for at in group) for group in groups), {}]


def _job(
    scenario: Scenario, *, group: dict[int, Procedure], block: Block, coordinates: Coordinates
) -> Arrays:
    """The baseline; or the group's arrays, each named `position.name`."""
    if not group:
        return stored_block(scenario, procedure=None, block=block, coordinates=coordinates)
    procedures = list(group.values())
    blocks = stored_blocks(scenario, procedures=procedures, block=block, coordinates=coordinates)
    return {
        f"{position}.{name}": values
        for position, arrays in zip(group, blocks, strict=True)
        for name, values in arrays.items()
    }


def _part_of(arrays: Arrays, position: int) -> Arrays:
    prefix = f"{position}."
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _simulate_into(
    store: BlockStore,
    experiment: Experiment,
    scenarios: list[Scenario],
    workers: Workers,
    execution: Execution,
) -> None:
    coordinates = coordinates_of(experiment)
    names = list(experiment.procedures)
    jobs, steps = [], {}
    for group in _groups(experiment):
        seconds = sum(seconds_for(experiment, each) for each in group.values())
        blocks = blocks_of(experiment.settings, next(iter(group.values()), None))
        for model, scenario in enumerate(scenarios):
            for block in blocks:
                function = partial(_job, group=group, block=block, coordinates=coordinates)
                jobs.append(Job((model, tuple(group), block.replicates), function, scenario))
                steps[jobs[-1].key] = seconds / len(blocks)

    screening = screen(experiment, scenarios, workers)
    errors: dict[int, set[str]] = {}
    done = 0.0
    total = sum(steps.values())
    execution.progress("Simulating", 0, 100)
    with results_writer(store.folder / "results.nc", experiment, scenarios) as writer:
        # A baseline is mostly history, and is made again sooner than it is saved.
        for key, arrays in store.results(workers, jobs, worth_keeping=lambda k: bool(k[1])):
            model, positions, replicates = key
            if not positions:
                writer.write(model, None, replicates, arrays)
            for position in positions:
                own = _part_of(arrays, position)
                writer.write(model, position, replicates, own)
                errors.setdefault(position, set()).update(own["errors"].tolist())
            done += steps[key]
            execution.progress("Simulating", round(100 * done / total), 100)
        warnings = [
            f"{name} raised an error, and its fallback set the TAC there ({min(errors[at])})."
            for at, name in enumerate(names)
            if errors[at]
        ]
        attributes = attributes_of(experiment, scenarios, "results", warnings)
        attributes |= {"screening": screening, "run_key": run_key(experiment.specification)}
        writer.describe(attributes)
    if store.resumed:
        execution.note(f"Resumed: {store.resumed} of {len(jobs)} blocks were already finished.")
