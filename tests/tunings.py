"""Small tunings with two models and two factors, for tests of other weights and bounds."""

import mse
from tests.loops import small

_EXPERIMENT = """
years = 12
replicates = 200
future = {{ draws = 500, recruitment.sd = 0.5 }}
limit = {{ reference = "k", fraction = 0.35 }}
every_procedure = {{ gamma = 0, closure = 0 }}
procedures = [{{ name = "r", rule = "replacement-yield", estimator = "shortcut"{settings} }}]
operating_models = [
  {{ file = "small.toml", name = "late", weight = {late}, future.implementation.ratio = 1.1 }},
  {{ file = "small.toml", name = "early", weight = {early}, {slump} }},
]
[factors.recruits.levels]
usual = {{ weight = 4 }}
poor = {{ future.changes.poor = {{ what = "recruitment", factor = 0.8 }} }}
[factors.noise.levels]
usual = {{ weight = 1 }}
more = {{ future.implementation.sd = 0.1 }}
"""
_SLUMP = "future.implementation.ratio = 0.8, future.recruitment.autocorrelation = 0.8"
_TUNING = """
[tuning]
confidence = 0.8
constraints = [
  {{ statistic = "risk_3", at_most = 0.2{more} }},
  {{ statistic = "aav", at_most = 0.5 }},
]
"""
GRID = "settings = { delta_above = { from = 0.6, to = 1.8, steps = 7 }, trigger = [0.5, 2] }"
SURFACE = """
method = "surface"
candidates = 60
settings = { delta_above = { from = 0.6, to = 1.8 }, trigger = { from = 0.5, to = 2 } }
"""
CELLS = [(name, "total", "all") for name in ("mean_catch", "risk_3", "aav")]


def experiment(tuning="", *, late=1, early=3, settings="", more=""):
    text = _EXPERIMENT.format(late=late, early=early, settings=settings, slump=_SLUMP)
    return small(text + (_TUNING.format(more=more) + tuning if tuning else ""), models="")


def tuned(tuning, out=None, **changes):
    return mse.tune(experiment(tuning, **changes), out, workers=1)
