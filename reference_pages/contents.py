"""Which tables of keys stand on which page. A table that is not listed is set inside its parent."""

from pkgutil import resolve_name
from typing import NamedTuple

from mse.assessment.aspm import specification as production
from mse.assessment.aspm.parameters import PARAMETER_KEYS
from mse.assessment.aspm.starts import Search
from mse.assessment.state_space import specification as state_space
from mse.assessment.tabled import specification as tabled
from mse.evaluation.choices import Choices
from mse.evaluation.tuning import specification as tuning
from mse.io.specifications import Section
from mse.management.rules import RULES
from mse.management.rules.base import Procedure
from mse.management.rules.indicator import WithIndicator
from mse.management.state_space.keys import ForecastKeys
from mse.operating import specification as future
from mse.simulation import specification as experiment
from mse.simulation.economics import EconomicFleet, Economics
from mse.simulation.screening.checks import Thresholds
from reference_pages.markdown import table


class Table(NamedTuple):
    """`called` is its name where another key takes it, and `after` follows its keys."""

    heading: str
    kind: type[Section]
    called: str = "table"
    after: str = ""


class Page(NamedTuple):
    file: str
    title: str
    introduction: str
    tables: list[Table]


def _bounds() -> str:
    rows = [
        (f"`{key}`", f"{lower:g}", f"{upper:g}")
        for key, (_, _, (lower, upper)) in PARAMETER_KEYS.items()
    ]
    words = "An estimated parameter without bounds of its own has these."
    return f"{words}\n\n{table(['key', 'lower', 'upper'], rows)}"


_TOP = "The top of the file"
_HAS_A_FUTURE = "As an operating model, its file may also have a [`[future]`](future.md)."

# These tables are kept as they were written, and are checked only when they have been merged.
CHECKED_LATER = {"future": future.Future, "tuning": tuning.Keys, "every_procedure": Procedure}

PAGES = [
    Page(
        "production-model.md",
        "Keys of a production model",
        "[The production model](../../methods/assessment.md) has the equations, and "
        f"[Tables](../tables.md) the columns of its data. {_HAS_A_FUTURE}",
        [
            Table(_TOP, production.Specification),
            Table("`[data]`", production.Files),
            Table("`[species.NAME]`", production.Species),
            Table("`[selectivity.NAME]`", production.Selectivity),
            Table("`[fleets.NAME]`", production.Fleet),
            Table("Every series", production.Series),
            Table("`[indices.NAME]`", production.Index),
            Table("`[compositions.NAME]`", production.Composition),
            Table("`[catch_split.NAME]`", production.CatchSplit),
            Table("`[extra_catch.NAME]`", production.ExtraCatch),
            Table("`[search]`", Search),
            Table("`[slips]`", production.Slips),
            Table("Parameters", production.Parameter, "parameter", _bounds()),
        ],
    ),
    Page(
        "state-space-model.md",
        "Keys of a state-space model",
        "[The state-space assessment](../../methods/state-space.md) has the equations. *Groups of "
        "ages* are written `[[1, 2], [5, 7]]`. An age in no group has its own value; for "
        f"`variance_link` and `q_power`, it has none. {_HAS_A_FUTURE}",
        [
            Table(_TOP, state_space.Specification),
            Table("`[data]`", state_space.Files),
            Table("Every species", state_space.Settings),
            Table("`[species.NAME]`", state_space.Species),
            Table("Every series", state_space.Series),
            Table("`[catch]`", state_space.Catch),
            Table("`[[catch.scaling]]`", state_space.Scaling),
            Table("`[surveys.NAME]`", state_space.Survey),
            Table("Standard deviations", state_space.Deviation, "standard deviation"),
            Table("Lowestoft files", state_space.Chosen),
        ],
    ),
    Page(
        "assessment-tables.md",
        "Keys of an assessment as tables",
        "These stand in `assessment.toml`, beside "
        f"[the tables](../../guides/assessment-tables.md). {_HAS_A_FUTURE}",
        [
            Table(_TOP, tabled.Specification),
            Table("`[units]`", tabled.Units),
            Table("`[recruitment]`", tabled.Recruitment),
            Table("`[groups.NAME]`", tabled.Group),
            Table("`[fleets.NAME]`", tabled.Fleet),
            Table("`[indices.NAME]`", tabled.Series),
            Table("`[reported]`", tabled.Reported),
        ],
    ),
    Page(
        "future.md",
        "Keys of the future",
        "`[future]` says how an operating model is projected. It may stand in the model's file, in "
        "the experiment, in an entry of `operating_models` and in a factor's level; each is laid "
        "over the one before. [The closed loop](../../methods/closed-loop.md) has the equations.",
        [
            Table("`[future]`", future.Future),
            Table("`[future.start]`", future.StartYear),
            Table("`[future.recruitment]`", future.FutureRecruitment),
            Table("`[future.observation]`", future.Observation),
            Table("`[future.implementation]`", future.Implementation),
            Table("`[future.shortcut]`", future.Shortcut),
            Table("`[future.changes.NAME]`", future.Change),
            Table("`[future.neighbours.NAME]`", future.Neighbour),
        ],
    ),
    Page(
        "experiment.md",
        "Keys of an experiment",
        "An experiment crosses operating models with procedures. [Experiments](../experiments.md) "
        "has examples, and [Statistics](../statistics.md) the names for objectives.",
        [
            Table(_TOP, experiment.Specification),
            Table("Every model", experiment.ModelEntry, "model"),
            Table("`[[operating_models]]`", experiment.OperatingModelEntry, "model"),
            Table("`[[procedures]]`", experiment.ProcedureEntry, "procedure"),
            Table("`[[objectives]]`", experiment.Objective, "objective"),
            Table("`[limit]`", experiment.Limit),
            Table("`[lags]`", experiment.Lags),
            Table("`[factors.NAME]`", experiment.FactorEntry),
            Table("`[screening]`", Thresholds),
            Table("`[economics]`", Economics),
            Table("`[economics.fleets.NAME]`", EconomicFleet),
        ],
    ),
    Page(
        "procedures.md",
        "Keys of a procedure",
        "A procedure sets the TAC from data. Its `rule` is one of "
        + ", ".join(f'[`"{name}"`](#{name})' for name in RULES)
        + ". All of its keys but `[forecast]` stand at the top of its file.",
        [
            Table("Every rule", Procedure),
            Table("The survey indicator", WithIndicator),
            *(Table(f"`{name}`", resolve_name(place)) for name, place in RULES.items()),
            Table("`[forecast]`", ForecastKeys),
        ],
    ),
    Page(
        "tuning.md",
        "Keys of a tuning",
        "An experiment's `[tuning]` says what `mse tune` searches for. "
        "[Tuning](../../guides/tuning.md) has an example, and says how it chooses.",
        [
            Table("`[tuning]`", tuning.Keys),
            Table("`[tuning.settings.NAME]`", tuning.Axis, "list or range"),
            Table("The target", tuning.Target, "target"),
            Table("`[[tuning.constraints]]`", tuning.Constraint, "constraint"),
        ],
    ),
    Page(
        "choices.md",
        "Keys of a file of choices",
        "A [report](../../guides/reports.md) saves this file, and `mse report --choices` reads it.",
        [Table(_TOP, Choices)],
    ),
]
