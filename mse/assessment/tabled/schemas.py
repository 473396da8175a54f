"""The columns of each table of an assessment, by the name of its file."""

import math
from dataclasses import replace

from mse.assessment.tabled.specification import ALL
from mse.io.schemas import AGE, SCHEMAS, SERIES, YEAR, Column, Schema


def _optional(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, default=math.nan, missing="default")


_GROUP = Column("group", "name", default=ALL)
_FLEET = Column("fleet", "name", default=ALL)
_DRAW = Column("draw", "count", aliases=("iter",))
_LIFE = (
    Column("natural_mortality", aliases=("m",)),
    Column("stock_mass", aliases=("stock_wt",)),
    _optional("maturity", "mat"),
    _optional("fecundity"),
    _optional("f_before_spawning", "harvest_spwn"),
    _optional("m_before_spawning", "m_spwn"),
)
_FISHING = (
    _optional("f", "harvest"),
    _optional("catch_mass", "catch_wt"),
    _optional("landed_share"),
    _optional("landed_mass", "landings_wt"),
)
_FLEETS = (replace(_FISHING[0], default=None, missing="refuse"), *_FISHING[1:])
_NUMBERS = Column("numbers", aliases=("n", "stock_n"))
_ANY_YEAR = replace(YEAR, default=0)  # 0 where the table has no such column
_ANY_GROUP = replace(_GROUP, default="", missing="default")


def _table(name: str, keys: tuple[Column, ...], *values: Column) -> Schema:
    return Schema(name, (*keys, *values), tuple(each.name for each in keys))


_ALL = (
    _table("stock", (YEAR, _GROUP, AGE), _NUMBERS, *_LIFE, *_FISHING),
    _table("fleets", (YEAR, _FLEET, _GROUP, AGE), *_FLEETS),
    _table("future_stock", (_GROUP, AGE), *_LIFE, *_FISHING),
    _table("future_fleets", (_FLEET, _GROUP, AGE), *_FLEETS),
    _table("benchmark_stock", (_GROUP, AGE), *_LIFE, *_FISHING),
    _table("benchmark_fleets", (_FLEET, _GROUP, AGE), *_FLEETS),
    _table("movement", (AGE, Column("from", "name"), Column("to", "name")), Column("share")),
    _table(
        "indices",
        (SERIES, YEAR),
        replace(SCHEMAS["indices"]["value"], jump_above=None),
        SCHEMAS["indices"]["cv"],
    ),
    _table(
        "index_selectivity",
        (SERIES, _ANY_YEAR, _ANY_GROUP, AGE),
        Column("selectivity"),
        _optional("mass"),
    ),
    _table("reported_ssb", (YEAR,), Column("ssb", missing="drop")),
    _table("reported_catch", (YEAR, _FLEET), _optional("dead", "catch"), _optional("landed")),
    _table(
        "draw_parameters",
        (_DRAW, Column("parameter", "name"), _ANY_GROUP),
        Column("value", zero="Leave that draw out of every table"),
    ),
    _table("draw_years", (_DRAW, YEAR), _optional("ssb"), _optional("recruits")),
    _table("draw_ages", (_DRAW, _ANY_YEAR, _GROUP, AGE), _NUMBERS, _FISHING[0]),
)
TABLES = {schema.name: schema for schema in _ALL}
