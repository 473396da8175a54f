"""Draws of SSB, recruits, M and the curve: from the posteriors, or else from the covariance."""

import re

import numpy as np

from mse.assessment.tabled.specification import Recruitment
from mse.assessment.tabled.tables import Drawn
from mse.importers.stock_synthesis.recruitment import settling, shape_labels
from mse.importers.stock_synthesis.run import Run
from mse.importers.stock_synthesis.support import has_hessian
from mse.io.ss3.files import find
from mse.io.ss3.uncertainty import covariance, posterior

FEWEST = 100  # posteriors with fewer rows are taken for leftovers
COUNT = 500  # of draws from a covariance
_YEARS = 40
_SEED = 1
_LIMITS = {"steepness": (0.21, np.inf), "z_fraction": (1e-3, 1.0), "shape": (1e-3, np.inf)}

Values = dict[str, np.ndarray]  # [draw], by label


def draws(run: Run, curve: Recruitment) -> tuple[Drawn, str]:
    """The draws, and where they come from."""
    years = run.layout.years[run.layout.in_history]
    drawn_years = years[-max(_YEARS, run.layout.ages) :]
    derived = [f"{name}_{year}" for name in ("ssb", "recr") for year in ("virgin", *drawn_years)]
    shapes = shape_labels(run)
    m_labels = _m_labels(run)
    labels = [*shapes.values(), *m_labels.values()]
    parameters = [label for label in labels if run.parameters.estimated(label)]
    if values := _from_posteriors(run, derived, parameters):
        source = "its posterior"
    elif values := _from_covariance(run, derived, parameters):
        source = "its covariance"
    else:
        return Drawn(), ""
    count = len(values[derived[0]])

    def by_year(name: str) -> np.ndarray:
        return np.stack([values.get(f"{name}_{y}", np.full(count, np.nan)) for y in years], axis=1)

    scale = settling(run, curve)
    stated = {"r0": scale * values["recr_virgin"], "ssb0": values["ssb_virgin"]}
    stated |= {k: values[v].clip(*_LIMITS[k]) for k, v in shapes.items() if v in values}
    drawn = Drawn(
        parameters={key: each for key, each in stated.items() if key in curve.parameters},
        m_factor=_m_factors(run, m_labels, values, count),
        ssb=by_year("ssb"),
        recruits=scale * by_year("recr"),
    )
    return drawn, f"{count} draws of {source}"


def _from_posteriors(run: Run, derived: list[str], parameters: list[str]) -> Values | None:
    paths = [find(run.folder, name) for name in ("derived_posteriors.sso", "posteriors.sso")]
    of_derived, of_parameters = (posterior(path) if path else None for path in paths)
    if not of_derived and not of_parameters:
        return None
    if not of_derived or not of_parameters:
        reason = "they need both posteriors.sso and derived_posteriors.sso"
    elif len(of_derived) < FEWEST:
        reason = f"they have {len(of_derived)} rows, fewer than {FEWEST}, and may be leftovers"
    elif of_derived.words("Iter").tolist() != of_parameters.words("Iter").tolist():
        reason = "their two files are not of the same draws"
    elif not all(map(of_derived.has, derived)) or not all(map(of_parameters.has, parameters)):
        reason = "they lack some of this model's years or parameters"
    else:
        of_derived = of_derived.full()
        of_parameters = of_parameters.full()
        values = {label: of_derived.numbers(label) for label in derived}
        for label, column in values.items():
            for row in np.flatnonzero(column <= 0):
                raise of_derived.fault(row, f"{label} is not above 0")
        return values | {label: of_parameters.numbers(label) for label in parameters}
    run.notes.append(f"The posteriors are not used: {reason}.")
    return None


def _from_covariance(run: Run, derived: list[str], parameters: list[str]) -> Values | None:
    """Jointly normal, in logs for SSB and recruits, with the estimate as the median."""
    if not has_hessian(run) or run.after_mcmc:
        return None
    path = find(run.folder, "covar.sso")
    given = covariance(path, {*derived, *parameters}) if path else None
    last = f"ssb_{run.layout.last_year}"
    if given is None:
        run.notes.append("For draws of its uncertainty, put the run's covar.sso beside the report.")
        return None
    errors = dict(zip(given.labels, given.errors, strict=True))
    if abs(errors.get(last, 0.0) / run.derived.value(last, "StdDev") - 1) > 0.01:
        run.notes.append("covar.sso is not used: its standard errors are not this report's.")
        return None
    # The matrix is singular, since there are more quantities than parameters, and is rounded.
    sizes, vectors = np.linalg.eigh(given.correlation)
    root = vectors * np.sqrt(sizes.clip(0)) @ vectors.T
    half = np.random.default_rng(_SEED).standard_normal((COUNT // 2, len(errors))) @ root
    normal = np.r_[half, -half]
    shifts = dict(zip(errors, (normal / normal.std(axis=0) * given.errors).T, strict=True))
    values = {}
    for label in derived:
        estimate = run.derived.value(run.derived.first(label, label))
        values[label] = estimate * np.exp(shifts.get(label, np.zeros(COUNT)) / estimate)
    for label in set(parameters) & set(shifts):
        estimate, least, most = (run.parameters.value(label, of) for of in ("Value", "Min", "Max"))
        values[label] = (estimate + shifts[label]).clip(least, most)
    return values


def _m_labels(run: Run) -> dict[tuple[int, int], str]:
    """The first parameter of M of each sex and growth pattern."""
    labels: dict[tuple[int, int], str] = {}
    for label in run.parameters.rows:
        if found := re.fullmatch(r"natm_.*_(fem|mal)_gp_(\d+)", label):
            labels.setdefault((1 if found[1] == "fem" else 2, int(found[2])), label)
    return labels


def _m_factors(
    run: Run, labels: dict[tuple[int, int], str], values: Values, count: int
) -> np.ndarray | None:
    """Each draw's M over the estimate's [draw, group]."""
    if not set(labels.values()) & set(values):
        return None
    stated = run.report.labelled("Input_Variance_Adjustment", r"MG_parms_?Using_offset\S*")
    offsets = stated is not None and not stated.header[0].endswith("1")

    def factor(sex: int, pattern: int) -> np.ndarray:
        label = labels.get((sex, pattern), "")
        estimate = np.nan_to_num(run.parameters.value(label))
        drawn = values.get(label, np.full(count, estimate))
        if offsets and (sex, pattern) != (1, 1):
            return factor(1, 1) * np.exp(drawn - estimate)
        if estimate == 0:  # which stands for the females' value
            return factor(1, pattern) if sex == 2 else np.ones(count)
        return np.maximum(drawn / estimate, 0.01)

    return np.stack([factor(each.sex, each.pattern) for each in run.layout.group_morphs], axis=1)
