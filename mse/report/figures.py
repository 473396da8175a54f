"""Each figure of the reports as a Matplotlib figure, to restyle or to save.

Those of a run take its results, an operating model (`all` is the weighted set) and, where it
matters, a period. Those of an assessment take its fit.
"""

from collections.abc import Iterable, Sequence

import xarray as xr
from matplotlib.figure import Figure

from mse.evaluation.futures import ALL, TOTAL, names, period_name
from mse.evaluation.performance import performance
from mse.evaluation.summary import headline
from mse.evaluation.tuning.outcome import Outcome
from mse.io.errors import refuse, suggest
from mse.report.advice import charts as advice_charts
from mse.report.fit import charts as fit_charts
from mse.report.kit.drawing import draw
from mse.report.run import charts as run_charts
from mse.report.run.comparison import Comparison
from mse.report.tuning import charts as tuning_charts


def _check(name: str, known: Iterable[str], kind: str) -> str:
    if name not in (known := list(known)):
        raise refuse("", kind, f"there is no {kind} '{name}' here", suggest(name, known))
    return name


def _run(results: xr.Dataset, model: str = ALL, statistics: Iterable[str] = ()) -> Comparison:
    _check(model, [ALL, *names(results, "operating_model")], "operating model")
    return Comparison(results, performance(results, ["mean_catch", *statistics]))


def trade_off(results: xr.Dataset, operating_model: str = ALL, period: str = ALL) -> Figure:
    """Mean catch against each species' risk and against AAV, with the Pareto front."""
    run = _run(results, operating_model, [cell.statistic for cell in headline(results)])
    period = _check(period_name(period), run.periods, "period")
    return draw(run_charts.trade_off(run, operating_model, period))


def projection(
    results: xr.Dataset,
    quantity: str = "ssb_over_ssb_msy",
    species: str = TOTAL,
    operating_model: str = ALL,
) -> Figure:
    """Fans of `ssb_over_ssb_msy`, `ssb`, `catch` or `recruitment`, a panel for each procedure."""
    run = _run(results, operating_model)
    _check(quantity, run_charts.AXES, "quantity")
    stocks = dict.fromkeys(key[3] for key in run.fans if key[0] == operating_model)
    _check(species, stocks, "species")
    return draw(run_charts.projection(run, quantity, species, operating_model))


def history(results: xr.Dataset, operating_model: str = ALL) -> Figure:
    """SSB, catch and recruitment before the projection."""
    return draw(run_charts.history(_run(results, operating_model), operating_model))


def kobe(results: xr.Dataset, operating_model: str = ALL) -> Figure:
    """Status against fishing pressure."""
    return draw(run_charts.kobe(_run(results, operating_model), operating_model))


def rebuilding(results: xr.Dataset, operating_model: str = ALL) -> Figure:
    """The probability of SSB ≥ B_MSY by year."""
    run = _run(results, operating_model, ["above_ssb_msy"])
    return draw(run_charts.rebuilding(run, operating_model))


def rule_shape(results: xr.Dataset) -> Figure:
    """Each rule's formula against what it responds to, closure included."""
    return draw(run_charts.rule_shape(_run(results)))


def decisions(results: xr.Dataset) -> Figure:
    """A sample of TACs against true status."""
    return draw(run_charts.decisions(_run(results)))


def estimator(results: xr.Dataset, operating_model: str = ALL) -> Figure:
    """Estimated over true status by year."""
    return draw(run_charts.estimator(_run(results, operating_model), operating_model))


def stock_history(fit: xr.Dataset) -> Figure:
    """SSB, recruitment and fishing, with 95% limits."""
    return draw(fit_charts.stock_history(fit))


def catch(fit: xr.Dataset) -> Figure:
    """Catch and replacement yield, and their ratio against SSB / B_MSY."""
    return draw(fit_charts.catches(fit))


def stock_recruit(fit: xr.Dataset) -> Figure:
    """The stock-recruit curve and the deviations from it."""
    return draw(fit_charts.stock_recruit(fit))


def index_fits(fit: xr.Dataset) -> Figure:
    """Every index, observed and fitted."""
    return draw(fit_charts.index_fits(fit))


def index_residuals(fit: xr.Dataset) -> Figure:
    """Every index's standardised residuals."""
    return draw(fit_charts.index_residuals(fit))


def composition_fits(fit: xr.Dataset) -> Figure:
    """Every composition, observed and fitted, averaged over years."""
    return draw(fit_charts.composition_fits(fit))


def compositions_by_year(fit: xr.Dataset) -> Figure:
    """Every composition in every year, observed and fitted."""
    return draw(fit_charts.compositions_by_year(fit))


def composition_means(fit: xr.Dataset) -> Figure:
    """Mean age or length by year, observed and fitted."""
    return draw(fit_charts.composition_means(fit))


def residual_bubbles(fit: xr.Dataset) -> Figure:
    """Every composition's standardised residuals."""
    return draw(fit_charts.residual_bubbles(fit))


def selectivity(fit: xr.Dataset) -> Figure:
    """Every selectivity curve."""
    return draw(fit_charts.selectivity(fit))


def comparison(fits: Sequence[xr.Dataset]) -> Figure:
    """SSB, status and recruitment of several fits."""
    return draw(fit_charts.compared(fits, [fit.attrs["name"] for fit in fits]))


def setting_maps(tuning: xr.Dataset) -> list[Figure]:
    """For the target and each constraint, heat maps over pairs of the tuned settings."""
    return [draw(chart) for chart in tuning_charts.maps(Outcome(tuning))]


def tuning_front(tuning: xr.Dataset) -> Figure:
    """The target against each constraint's statistic, with the Pareto front."""
    return draw(tuning_charts.front(Outcome(tuning)))


def advice_survey(advice: xr.Dataset) -> Figure:
    """The smoothed survey, with the rule's baseline."""
    return draw(advice_charts.survey(advice))


def circumstances(advice: xr.Dataset) -> Figure:
    """New observations against the limits that a simulation predicted."""
    return draw(advice_charts.circumstances(advice))
