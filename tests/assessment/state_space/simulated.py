"""A stock simulated by plain loops from the model's equations, and its files."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

AGES = np.arange(1, 7)
MORTALITY = np.array([0.6, 0.4, 0.3, 0.2, 0.2, 0.2])
MASS = np.array([0.2, 0.7, 1.6, 3.0, 4.5, 7.0])
MATURITY = np.array([0.0, 0.2, 0.6, 0.9, 1.0, 1.0])
SURVEYS = {"spring": (0.125, 5, 0.02), "autumn": (0.625, 4, 0.05)}  # timing, ages and q
SD = {"recruitment": 0.4, "survival": 0.15, "fishing": 0.12, "catch": 0.15, "survey": 0.25}


def simulate(years=40, seed=0, sd=SD):
    """Numbers are thousands and masses kg. F is drawn back a little, to keep a long series sane."""
    random = np.random.default_rng(seed)
    mean_log_f = np.log([0.05, 0.25, 0.45, 0.5, 0.5])
    correlation = 0.8 ** abs(np.subtract.outer(range(5), range(5)))
    log_f, n = mean_log_f, 2e5 * np.exp(-0.8 * np.arange(6))
    rows, numbers, fishing = [], [], []
    for year in range(2021 - years, 2021):
        f = np.exp(log_f)[[0, 1, 2, 3, 4, 4]]
        z = f + MORTALITY
        expected = {"catch": n * f / z * (1 - np.exp(-z))}
        expected |= {k: q * (n * np.exp(-z * t))[:ages] for k, (t, ages, q) in SURVEYS.items()}
        for series, values in expected.items():
            seen = values * random.lognormal(0, sd.get(series, sd["survey"]), values.size)
            rows += [(series, year, age + 1, value) for age, value in enumerate(seen)]
        numbers.append(n)
        fishing.append(f)
        left = n * np.exp(-z)
        n = np.array([n[0] ** 0.9 * 2e5**0.1, *left[:4], left[4] + left[5]])
        n *= random.lognormal(0, [sd["recruitment"], *[sd["survival"]] * 5])
        step = random.multivariate_normal(np.zeros(5), sd["fishing"] ** 2 * correlation)
        log_f = log_f + step + 0.05 * (mean_log_f - log_f)
    table = pd.DataFrame(rows, columns=["series", "year", "age", "number"])
    ssb = np.array(numbers) @ (MASS * MATURITY) / 1e3
    return SimpleNamespace(table=table, ssb=ssb, numbers=np.array(numbers), f=np.array(fishing))


def write_lowestoft(folder, table):
    """All eleven files that the R package reads, as full tables."""

    def text(rows):
        return "".join(" ".join(map(repr, row)) + "\n" for row in np.asarray(rows).tolist())

    def wide(series):
        return table[table["series"] == series].pivot(index="year", columns="age", values="number")

    folder.mkdir(parents=True, exist_ok=True)
    catch = wide("catch")
    by_age = {"cn": catch, "nm": MORTALITY, "mo": MATURITY, "pf": 0.0, "pm": 0.0, "lf": 1.0}
    for name, values in (by_age | dict.fromkeys(("sw", "cw", "dw", "lw"), MASS)).items():
        header = f"Simulated\n1 2\n{catch.index[0]} {catch.index[-1]}\n1 6\n1\n"
        (folder / f"{name}.dat").write_text(header + text(np.broadcast_to(values, catch.shape)))
    surveys = "Simulated\n102\n"
    for name, (timing, ages, _) in SURVEYS.items():
        rows = wide(name)
        surveys += f"{name}\n{rows.index[0]} {rows.index[-1]}\n1 1 {timing} {timing}\n1 {ages}\n"
        surveys += text(np.c_[np.ones(len(rows)), rows])
    (folder / "survey.dat").write_text(surveys)
    return folder


def write_tables(folder, table, settings=""):
    """Tidy tables, and a specification with `settings` at its top."""
    table.to_csv(folder / "numbers.csv", index=False, float_format="%.15e")
    biology = {"stock_mass": MASS, "maturity": MATURITY, "natural_mortality": MORTALITY}
    pd.DataFrame({"age": AGES, **biology}).to_csv(folder / "biology.csv", index=False)
    timings = "".join(f"surveys.{name}.timing = {each[0]}\n" for name, each in SURVEYS.items())
    data = 'data = { numbers = "numbers.csv", biology = "biology.csv" }\n'
    (folder / "model.toml").write_text(f'model = "state-space"\n{data}{timings}{settings}\n')
    return folder / "model.toml"


def write_made_up(folder, case):
    """The stock of `made_up`, with the files of one of its cases."""
    source = Path(__file__).parent / "made_up"
    for path in (*source.glob("*.dat"), *(source / case).iterdir()):
        shutil.copy(path, folder)
    return folder
