"""The stock-recruit curve, by its code, and the reported reference points."""

import re
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from mse.assessment.tabled.specification import Recruitment, Reported
from mse.importers.stock_synthesis.run import Run
from mse.importers.stock_synthesis.support import VARYING
from mse.io.ss3.layout import FIRST, VIRGIN

_FEWEST_DEVIATIONS = 5
_INFORMED = 0.9  # of σ_R
_MOVED = 0.01
_ROUNDING = 1e-4  # of R0, whose log has six digits


class Form(NamedTuple):
    """Our name for a curve, and the pattern of the label of each parameter of its shape."""

    name: str
    labels: dict[str, str]


_FORMS = {
    3: Form("beverton-holt", {"steepness": "sr_bh_steep"}),
    4: Form("constant", {}),
    6: Form("flat-topped", {"steepness": "sr_bh_flat_steep"}),
    7: Form("survival", {"z_fraction": "sr_surv_[sz]frac", "shape": "sr_surv_beta"}),
    9: Form("ricker-power", {"steepness": "sr_r.*power_steep", "shape": "sr_r.*power_gamma"}),
}
_OTHERS = {1: "flat-topped, of old", 2: "Ricker", 5: "hockey stick", 8: "Shepherd"}
_OTHERS |= {10: "Beverton-Holt by α and β"}


def form_of(run: Run) -> Form:
    section = run.report.section("SPAWN_RECRUIT")
    for line in section[:2]:
        found = re.search(r"Function: *(\d+)\b|^(\d+) +# *SR_Function", run.report.lines[line - 1])
        if found:
            code = int(found[1] or found[2])
            if code in _FORMS:
                return _FORMS[code]
            name = _OTHERS.get(code, "unknown")
            known = ", ".join(f"{form.name} ({number})" for number, form in _FORMS.items())
            cause = f"stock-recruit curve {code} ({name}) is not supported"
            raise run.report.fault(line, cause, f"These are: {known}")
    raise run.report.fault(section.start, "the code of the stock-recruit curve is not there")


def shape_labels(run: Run) -> dict[str, str]:
    """The label in PARAMETERS of each of our keys."""
    labels = form_of(run).labels
    return {key: run.parameters.first(labels[key], f"the curve's {key}") for key in labels}


def curve(run: Run, virgin_recruits: float) -> Recruitment:
    """The curve of the history and forecast, which the virgin stock anchors."""
    form = form_of(run)
    parameters = {key: run.parameters.value(label) for key, label in shape_labels(run).items()}
    parameters["r0"] = virgin_recruits
    if form.labels:
        parameters["ssb0"] = run.ssb[VIRGIN]
    if run.parameters.matching(f"sr_(?!sigma){VARYING}"):
        run.notes.append(
            "The curve's parameters or regime vary over the years. The future has their base "
            "values, and the history's changes count as deviations."
        )
    try:
        return Recruitment.model_validate(parameters | {"curve": form.name, "years": _years(run)})
    except ValidationError:
        stated = ", ".join(f"{key} {value:g}" for key, value in parameters.items())
        raise run.parameters.table.fault(None, f"no {form.name} curve has {stated}") from None


def _years(run: Run) -> tuple[int, int] | None:
    """The main period of estimated deviations, and the late ones that the data tell of."""
    labels = run.parameters.matching(r"main_recrdev_\d+")
    years = [int(label.split("_")[-1]) for label in labels if run.parameters.estimated(label)]
    years = [year for year in years if run.layout.years[FIRST] <= year <= run.layout.last_year]
    if len(years) < _FEWEST_DEVIATIONS:
        run.notes.append(
            "The assessment estimates few or no deviations of recruitment, so its history "
            "understates how much recruitment varies."
        )
        return None
    last = max(years)
    while _is_informed(run, f"late_recrdev_{last + 1}"):
        last += 1
    return min(years), last


def _is_informed(run: Run, label: str) -> bool:
    """Whether its error is well under σ_R; or without a Hessian, whether it has moved from 0."""
    if not run.parameters.estimated(label):
        return False
    error = run.parameters.value(label, "Parm_StDev", missing=True)
    if error > 0:
        return error < _INFORMED * run.parameters.value("sr_sigmar")
    return abs(run.parameters.value(label)) > _MOVED


def reported(run: Run, own: Recruitment) -> Reported:
    """Its own figures. Those that it did not work out are 0 there, and left out here."""
    labels = {
        "ssb_unfished": "ssb_unfished",
        "r0_unfished": "recr_unfished",
        "ssb_msy": "ssb_msy",
        "msy": "dead_catch_msy",
        "landed_msy": "ret_catch_msy",
        "f_msy": "annf_msy",
    }
    figures = {"ssb_virgin": float(run.ssb[VIRGIN])}
    if not run.after_mcmc:
        figures |= {key: run.derived.value(label, missing=True) for key, label in labels.items()}
    given = {key: value for key, value in figures.items() if np.isfinite(value) and value > 0}
    if "r0_unfished" in given:
        given["r0_unfished"] *= settling(run, own)
    words = {"basis": _proxy(run), "doubt": _doubt(own)} if "msy" in given else {}
    return Reported.model_validate(given | words)


def settling(run: Run, own: Recruitment) -> float:
    """Our recruits over the report's. Those that settle within a season are counted at its start,
    and so are more."""
    log_r0 = run.parameters.value(run.parameters.first(r"sr_ln\(r0\)", "SR_LN(R0)"))
    factor = own.parameters["r0"] / np.exp(log_r0)
    return 1.0 if abs(factor - 1) < _ROUNDING else float(factor)


def _doubt(own: Recruitment) -> str | None:
    if own.curve == "survival" and own.shape != 1:
        return "Stock Synthesis miscalculated the equilibrium of its survival curve before 2026"
    return None


def _proxy(run: Run) -> str | None:
    row = run.report.labelled("Kobe_Plot", r"MSY_basis\S*") if run.report.has("Kobe_Plot") else None
    basis = row.header[0].lower() if row else ""
    proxies = {
        "fspr": "a target of spawning per recruit",
        "btgt": "a target of biomass",
        "f0.1": "F0.1",
        "endyr": "the last year's F",
        "mey": "the greatest profit",
        "profit": "the greatest profit",
        "retained": "the greatest landed catch",
    }
    return next((words for mark, words in proxies.items() if mark in basis), None)
