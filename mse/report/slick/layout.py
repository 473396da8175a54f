"""Slick's classes, with every slot. Its own check passes wrong shapes, so they are checked here."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.io.rds import S4, Item, data_frame
from mse.report.kit.style import look

_PACKAGE = "Slick"


class Label(NamedTuple):
    code: str
    label: str
    description: str


class Chart(NamedTuple):
    """`labels` name the statistics or quantities of `values`. NaN is a missing value."""

    labels: list[Label]
    values: np.ndarray


class Factor(NamedTuple):
    """Something by which Slick filters models: each level's description, and each model's level."""

    name: str
    levels: dict[str, str]
    of_models: list[str]


@dataclass(frozen=True)
class Slick:
    title: str
    date: str
    introduction: str  # Markdown
    procedures: list[Label]
    factors: list[Factor]
    replicates: int
    past_years: np.ndarray
    years: np.ndarray
    boxplot: Chart  # [replicate, model, procedure, statistic]
    kobe: Chart  # [replicate, model, procedure, 2, year]
    kobe_limit: float  # of the first quantity, or NaN
    timeseries: Chart  # [replicate, model, procedure, quantity, past year and year]
    table: Chart  # [model, procedure, statistic], for the quilt and the trade-off
    spider: Chart  # the same axes, from 0 to 1

    def __post_init__(self) -> None:
        runs = len(self.factors[0].of_models), len(self.procedures)
        futures = self.replicates, *runs
        years = self.years.size
        shapes = {
            "boxplot": (*futures, len(self.boxplot.labels)),
            "kobe": (*futures, 2, years),
            "timeseries": (*futures, len(self.timeseries.labels), self.past_years.size + years),
            "table": (*runs, len(self.table.labels)),
            "spider": (*runs, len(self.spider.labels)),
        }
        for name, shape in shapes.items():
            if (found := getattr(self, name).values.shape) != shape:
                raise ValueError(f"Slick's {name} has the shape {found}, and needs {shape}")
        if not ((self.spider.values >= 0) & (self.spider.values <= 1)).all():
            raise ValueError("Slick's spider has values that are missing, or outside 0 to 1")

    def as_object(self) -> S4:
        nothing = np.empty(0)
        parts = [
            self._procedures(),
            self._models(),
            _chart("Boxplot", self.boxplot, Defaults=("overall", "boxplot")),
            _chart(
                "Kobe",
                self.kobe,
                Time=self.years.astype(float),
                TimeLab="Year",
                TimeTerminal=nothing,
                Target=np.ones(2),
                Limit=np.array([self.kobe_limit, np.nan]),
                Defaults=("overall",),
            ),
            _chart(
                "Timeseries",
                self.timeseries,
                Time=np.concatenate([self.past_years, self.years], dtype=float),
                TimeNow=self.past_years[-1:].astype(float),
                TimeLab="Year",
                Target=None,
                Limit=None,
                RefPoints=(),
            ),
            _chart(
                "Quilt",
                self.table,
                Color=["darkblue", "lightblue"],
                MinValue=nothing,
                MaxValue=nothing,
            ),
            _chart("Spider", self.spider),
            _chart("Tradeoff", self.table),
        ]
        slots: dict[str, Item] = dict.fromkeys(("Subtitle", "Author", "Email", "Institution"), "")
        slots |= {"Title": self.title, "Date": self.date, "Introduction": self.introduction}
        return S4("Slick", _PACKAGE, slots | {part.name: part for part in parts})

    def _procedures(self) -> S4:
        colours = [look(position).colour for position in range(len(self.procedures))]
        return S4("MPs", _PACKAGE, {**_labels(self.procedures), "Color": colours, "Preset": ()})

    def _models(self) -> S4:
        levels = {
            "Factor": [each.name for each in self.factors for _ in each.levels],
            "Level": [level for each in self.factors for level in each.levels],
            "Description": [words for each in self.factors for words in each.levels.values()],
        }
        design = data_frame({each.name: each.of_models for each in self.factors})
        return S4("OMs", _PACKAGE, {"Factors": data_frame(levels), "Design": design, "Preset": ()})


def _labels(labels: list[Label]) -> dict[str, Item]:
    return {key.capitalize(): [getattr(each, key) for each in labels] for key in Label._fields}


def _chart(name: str, chart: Chart, **own: "Item | None") -> S4:
    common = {**_labels(chart.labels), "Value": chart.values, "Preset": (), "Misc": ()}
    return S4(name, _PACKAGE, {**common, **own})
