"""What is refused by name, and what is warned of, before any table is made."""

from mse.importers.stock_synthesis.run import Run
from mse.io.errors import Problems
from mse.io.ss3.layout import PREDATOR

# What ends the label of a parameter that makes another vary over the years.
VARYING = r".*_(blk\d|dev|env|trend).*"
_LARGE_GRADIENT = 0.01
_AS_TABLES = "Write the assessment as tables, in a form that they can hold"


def refuse_unsupported(run: Run) -> None:
    problems = Problems()
    for pattern, what in (
        (r"herm.*", "sex change"),
        (rf"moveparm{VARYING}", "movement that varies over the years"),
    ):
        for label in run.parameters.matching(pattern)[:1]:
            line = run.parameters.table.lines[run.parameters.rows[label]]
            cause = f"the model has {what}, which is not supported"
            problems.add(run.report.path, f"PARAMETERS, line {line}", cause, _AS_TABLES)
    for fleet in run.layout.fleets.values():
        if fleet.kind == PREDATOR:
            cause = f"{fleet.name} is a predator fleet, which is not supported"
            problems.add(run.report.path, "DEFINITIONS", cause, _AS_TABLES)
    if abs((length := run.layout.durations.sum()) - 1) > 1e-3:
        line = run.report.stated("DEFINITIONS", "Season_Durations").start
        cause = f"its year lasts {12 * length:g} months: seasons coded as years are not supported"
        problems.add(run.report.path, f"DEFINITIONS, line {line}", cause, _AS_TABLES)
    problems.raise_any()


def has_hessian(run: Run) -> bool:
    return run.derived.value(f"ssb_{run.layout.last_year}", "StdDev", missing=True) > 0


def warn_of_the_fit(run: Run) -> None:
    row = run.report.labelled(None, "Convergence_Level")
    gradient = row.block(0, 1, missing=True).item() if row else 0.0
    if not gradient <= _LARGE_GRADIENT:
        run.notes.append(
            f"The assessment's final gradient is {gradient:.2g}, above {_LARGE_GRADIENT}: "
            "it may not have converged."
        )
    if run.after_mcmc:
        run.notes.append(
            "The report seems to have been written after MCMC: its history may be one draw and not "
            "the estimate. Its forecast and reference points are not used."
        )
    elif not has_hessian(run):
        run.notes.append(
            "The assessment has no Hessian: it was not asked for, or the fit is not at a minimum."
        )
