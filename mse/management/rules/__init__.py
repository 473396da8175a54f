"""The harvest rules, each in one file, by the name that a procedure's `rule` gives it."""

RULES = {
    "replacement-yield": "mse.management.rules.replacement_yield:ReplacementYieldRule",
    "survey": "mse.management.rules.survey:SurveyRule",
    "catch": "mse.management.rules.catch:CatchRule",
    "harvest-rate": "mse.management.rules.harvest_rate:HarvestRateRule",
    "hockey-stick": "mse.management.rules.hockey_stick:HockeyStickRule",
    "python": "mse.management.rules.python:PythonRule",
}
