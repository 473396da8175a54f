"""An assessment's tables: written, read, stored and refused."""

import json
import re
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessment.models import model_from_json
from mse.assessment.tabled.tables import Drawn
from tests.tabled import (
    AGES,
    MASS,
    MATURITY,
    MINIMAL,
    YEARS,
    M,
    one_stock,
    two_areas,
    write_tables,
)


def assert_same(one, other):
    if is_dataclass(one):
        for each in fields(one):
            assert_same(getattr(one, each.name), getattr(other, each.name))
    elif isinstance(one, dict):
        assert one.keys() == other.keys()
        for key in one:
            assert_same(one[key], other[key])
    elif isinstance(one, np.ndarray):
        np.testing.assert_allclose(one, other, rtol=1e-7)
    else:
        assert one == other


def everything():
    tables, random = two_areas(notes=['A "note"']), np.random.default_rng(0)
    own = tables.yearly
    fished = own.f.any(axis=-1, keepdims=True)  # the others have no rows
    masses = {name: getattr(own, name) * fished for name in ("catch_mass", "landed_mass")}
    own = replace(own, **masses, landed_share=np.where(fished, own.landed_share, 1))
    seen = np.ones_like(own.stock_mass) * np.where(YEARS < 2010, 0.5, 1)[:, None, None]
    ssb = np.where(YEARS > 2015, random.random((3, YEARS.size)), np.nan)
    by_age = random.random((2, 3, 2, 2, AGES.size))
    return replace(
        tables,
        yearly=own,
        future=own.at([3]),
        benchmark=own.at([7]),
        indices={"survey": replace(tables.indices["survey"], selectivity=seen, mass=2 * seen)},
        reported_ssb=ssb[0],
        reported_dead=random.random((YEARS.size, 3)),
        drawn=Drawn({"r0": random.random(3)}, random.random((3, 2)), ssb, 2 * ssb, *by_age),
    )


def test_what_is_written_is_read_back_and_so_is_what_is_stored(tmp_path):
    model = mse.load_model(write_tables(tmp_path, everything()))
    assert_same(everything(), model.tables)
    stored = model_from_json(json.dumps(json.loads(model.to_json())), "stored")
    assert_same(model.tables, stored.tables)
    assert stored.to_json() == model.to_json()


def minimal():
    rows = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"]).to_frame(index=False)
    mass, maturity = np.tile([MASS, MATURITY], YEARS.size)
    life = {"m": M, "stock_mass": mass, "maturity": maturity, "catch_mass": 1.2 * mass}
    tables = one_stock()
    return rows.assign(numbers=tables.numbers.ravel(), f=tables.yearly.f.ravel(), **life)


@pytest.mark.parametrize("saved", ["csv", "semicolons", "workbook"])
def test_one_table_and_three_keys_are_enough(tmp_path, saved):
    (tmp_path / "assessment.toml").write_text(MINIMAL)
    rows = minimal().sample(frac=1, random_state=0)
    if saved == "workbook":
        rows.to_excel(tmp_path / "Stock.xlsx", index=False)
    elif saved == "semicolons":
        rows.to_csv(tmp_path / "stock.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    else:
        rows.to_csv(tmp_path / "stock.csv")
    tables = mse.load_model(tmp_path).tables
    assert_same(one_stock().yearly, tables.yearly)
    assert_same(one_stock().numbers, tables.numbers)
    assert mse.check(next(tmp_path.glob("?tock.*"))) == "a sound table (stock) of 200 rows"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(index=10), r"stock.csv, year 1997, age 3: there is no row"),
        (lambda t: t[t["year"] != 2000], r"year 2000, age 1: .*\(and 7 more"),
        (lambda t: t.assign(maturity=100 * t["maturity"]), "age 2: the maturity is above 1"),
        (lambda t: t.assign(fecundity=1), "either a column 'maturity' or a column 'fecundity'"),
        (lambda t: t.drop(columns="catch_mass"), "the column 'catch_mass' is missing"),
        (lambda t: t.assign(f=t["f"].where(t["year"] < 2020)), "2020, age 1: the f is missing"),
        (lambda t: t.assign(f=0), "has ever caught anything"),
        (lambda t: t.assign(m=-1), "line 2: the natural_mortality -1 is negative"),
        (lambda t: t.assign(numbers=1e4 * t["numbers"]), "assessment.toml, units: in these units"),
        (lambda t: t.assign(maturity=t["maturity"] * (t["year"] != 1999)), "SSB of 1999 is 0"),
        (lambda t: t[t["year"] > 2018], "at least 3 years"),
    ],
)
def test_a_faulty_stock_is_refused_with_its_place(tmp_path, change, message):
    (tmp_path / "assessment.toml").write_text(MINIMAL)
    change(minimal()).to_csv(tmp_path / "stock.csv", index=False)
    with pytest.raises(mse.InputError, match=message):
        mse.check(tmp_path)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("assessment.toml", "format = 1", "format = 2\nnew = 1", "format: this release reads"),
        ("assessment.toml", "last_year = 2020", "last_year = 2030", "last_year: .* 1996 to 2020"),
        ("assessment.toml", "beverton-holt", "shepherd", "recruitment: there is no curve"),
        ("assessment.toml", "steepness.*", "", "Give r0, ssb0, steepness; or alpha, beta"),
        ("assessment.toml", "survey = {", 'survey = { fleet = "trwal"', "Did you mean 'trawl'"),
        ("assessment.toml", "survey = {", "surve = {", "indices.surve: .* Did you mean 'survey'"),
        ("assessment.toml", 'area = "north"', "recruit_share = 0.4", "must sum to 1"),
        ("fleets.csv", "1996,line,south,3,.*\n", "", "year 1996, fleet line, group south, age 3"),
        ("fleets.csv", "\n1999,.*", "", "fleets.csv, year 1999: no fleet has rows"),
        ("fleets.csv", "south", "soth", "fleets.csv, column group: .* Did you mean 'south'"),
        ("fleets.csv", "\n1996", "\n1995", "fleets.csv, year 1995: this is outside"),
        ("movement.csv", "2,north,north,0.8\n", "", "age 2, from north: the shares do not sum"),
        ("draw_years.csv", "\n2,.*", "", "draw_years.csv, draw 2, year 2016: the ssb is missing"),
        ("draw_parameters.csv", "r0", "alpha", "'alpha' is neither m_factor nor a key"),
        ("draw_ages.csv", "\n3,2019,north,4.*", "", "draw 3, year 2019, group north, age 4"),
        ("index_selectivity.csv", "survey,2010,south,2.*\n", "", "2010, group south, age 2"),
    ],
)
def test_parts_that_do_not_go_together_are_refused(tmp_path, file, old, new, message):
    path = write_tables(tmp_path, everything()) / file
    path.write_text(re.sub(old, new, path.read_text()))
    with pytest.raises(mse.InputError, match=message):
        mse.check(tmp_path)


def test_missing_twin_and_misnamed_files_are_named(tmp_path):
    write_tables(tmp_path, one_stock(indices={}))
    (tmp_path / "indices.csv").rename(tmp_path / "indice.csv")
    assert "Did you mean 'indices'" in mse.load_model(tmp_path).unused[0]
    (tmp_path / "stock.txt").write_text("")
    with pytest.raises(mse.InputError, match=r"stock.csv and stock.txt could each be the table"):
        mse.check(tmp_path)
    (tmp_path / "assessment.toml").unlink()
    with pytest.raises(mse.InputError, match=r"have no assessment.toml. Write one with model"):
        mse.check(tmp_path)


def test_there_is_nothing_to_fit_or_diagnose(tmp_path):
    for function in (mse.fit, mse.diagnose):
        with pytest.raises(mse.InputError, match="nothing to fit"):
            function(write_tables(tmp_path, one_stock()))
