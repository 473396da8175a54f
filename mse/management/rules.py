"""The harvest rules' formulas. Each works on one value or on an array of replicates."""

import numpy as np
from numpy.typing import ArrayLike

from mse.management.specification import HockeyStickRule, Procedure, ReplacementYieldRule

Terms = dict[str, np.ndarray]


def rebuilding_factor(status: ArrayLike, *, trigger: float, lambda_: float) -> np.ndarray:
    """The share of the TAC kept when the stock is low: min(1, B / (trigger · B_MSY)) ^ λ."""
    return np.minimum(1.0, np.divide(status, trigger)) ** lambda_


def indicator_factor(indicator: ArrayLike, *, gamma: float) -> np.ndarray:
    """The share of the TAC kept when the survey is below its baseline: min(1, p) ^ γ."""
    return np.minimum(1.0, indicator) ** gamma


def replacement_yield_rule(
    rule: ReplacementYieldRule,
    replacement_yield: ArrayLike,
    status: ArrayLike,
    indicator: ArrayLike,
) -> Terms:
    """The three factors, and `unconstrained_tac`: replacement yield times all of them."""
    delta = np.where(np.less(status, 1), rule.delta, rule.delta_above)
    rebuilding = rebuilding_factor(status, trigger=rule.trigger, lambda_=rule.lambda_)
    survey = indicator_factor(indicator, gamma=rule.gamma)
    return {
        "delta_factor": delta,
        "rebuilding_factor": rebuilding,
        "indicator_factor": survey,
        "unconstrained_tac": delta * rebuilding * survey * np.asarray(replacement_yield),
    }


def hockey_stick_share(rule: HockeyStickRule, ssb: np.ndarray) -> np.ndarray:
    """The share of the target F: 0 at `ssb_closure`, rising in a line to 1 at `ssb_trigger`."""
    return np.clip((ssb - rule.ssb_closure) / (rule.ssb_trigger - rule.ssb_closure), 0.0, 1.0)


def constrain(rule: Procedure, tac: np.ndarray, last_tac: np.ndarray) -> np.ndarray:
    """Apply the limits on change, then the cap and floor. Reopening is not held to a share of 0."""
    if rule.max_increase is not None:
        tac = np.where(last_tac > 0, np.minimum(tac, last_tac * (1 + rule.max_increase)), tac)
    if rule.max_decrease is not None:
        tac = np.maximum(tac, last_tac * (1 - rule.max_decrease))
    return np.clip(tac, rule.floor or 0.0, np.inf if rule.cap is None else rule.cap)
