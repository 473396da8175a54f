"""A made-up stock, projected by the plain equations and printed as Stock Synthesis prints.

It has two sexes, a trawl that releases small fish, half of which die, a longline that keeps all,
and a survey. Fish are lighter in the forecast, and the benchmark has other shares of F.
"""

from types import SimpleNamespace

import numpy as np

FIRST, LAST, END = 2001, 2012, 2014
YEARS = np.arange(FIRST, END + 1)
AGES = np.arange(6)
R0, STEEPNESS = 1000.0, 0.8
M = np.array([[0.3], [0.4]]) * np.ones(AGES.size)
MASS = np.array([[1.0], [0.8]]) * (0.1 + 0.5 * AGES)
MATURITY = np.array([[0, 0.1, 0.5, 0.9, 1, 1], [0] * 6])
SELECTIVITY = np.array([[0.1, 0.5, 1, 1, 0.9, 0.8], [0, 0.1, 0.3, 0.6, 1, 1], [0.3, 1, 1, 1, 1, 1]])
KEPT = np.array([[0.1, 0.4, 0.8, 1, 1, 1], [1] * 6])
DYING = KEPT + 0.5 * (1 - KEPT)
CATCH_MASS = 1.2 * MASS
FORECAST_GROWTH = 0.9
BENCHMARK_RATES = np.array([0.1, 0.3])
SURVEY_YEARS = np.arange(2004, 2013)


def project(*, pope=False, spawn_month=1):
    """Arrays by year, from the virgin stock."""
    virgin = R0 / 2 * np.exp(-M * AGES)
    virgin[:, -1] /= 1 - np.exp(-M[:, -1])
    delay = (spawn_month - 1) / 12
    rates = np.c_[np.linspace(0.05, 0.4, YEARS.size), np.full(YEARS.size, 0.1)]
    growth = np.where(YEARS > LAST, FORECAST_GROWTH, 1.0)
    f = rates[:, :, None, None] * (SELECTIVITY[:2] * DYING)[:, None] * np.ones((2, 1))
    numbers, dead, ssb, survey = [], [], [], []
    alive = virgin.copy()
    for year, own in enumerate(f):
        alive[:, 0] = R0 / 2 * np.exp(0.4 * np.sin(2.0 * year))
        z = M - np.log(1 - own.sum(axis=0)) if pope else M + own.sum(axis=0)
        numbers.append(alive)
        dead.append(own * alive * (np.exp(-M / 2) if pope else (1 - np.exp(-z)) / z))
        ssb.append((alive * np.exp(-delay * z) * MASS * MATURITY).sum() * growth[year])
        survey.append((alive * np.exp(-z / 4) * SELECTIVITY[2] * CATCH_MASS).sum())
        left = alive * np.exp(-z)
        alive = np.c_[np.zeros(2), left[:, :-2], left[:, -2:].sum(axis=1)]
    return SimpleNamespace(
        virgin=virgin,
        ssb0=(virgin * np.exp(-delay * M) * MASS * MATURITY).sum(),
        rates=rates,
        growth=growth,
        f=f,
        numbers=np.array(numbers),
        dead=np.array(dead),
        ssb=np.array(ssb),
        survey=np.array(survey),
    )


def _row(*parts):
    words = (each for part in parts for each in np.ravel(part).tolist())
    return " ".join(f"{each:.6g}" if isinstance(each, float) else str(each) for each in words)


def _definitions(spawn_month):
    yield "DEFINITIONS report:1"
    yield "Season_Durations:  1"
    yield f"Spawn_month: {spawn_month}"
    yield "Empirical_wt_at_age(0,1): 0"
    yield "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name"
    yield from ("1  1 -1 1 1 0 1 0 Trawl", "2  1 -1 1 1 0 2 0 Long_line", "3  3 1 1 2 0 1 0 Survey")
    yield "\nLIKELIHOOD report:2 10"
    yield "Surv_lambda: _  1 1 1"
    yield "\nInput_Variance_Adjustment report:3"
    yield "MG_parms_Using_offset_approach_#:_1"


def _estimates(stock, counted):
    yield "\nPARAMETERS report:5"
    yield "Num Label Value Active_Cnt Phase Min Max"
    yield "1 NatM_uniform_Fem_GP_1 0.3 1 1 0.05 1"
    yield "2 Eggs/kg_inter_Fem_GP_1 1 _ -1 0 2"
    yield "3 Eggs/kg_slope_wt_Fem_GP_1 0 _ -1 0 2"
    yield "4 NatM_uniform_Mal_GP_1 0.4 _ -1 0.05 1"
    yield _row("5 SR_LN(R0)", np.log(R0), "2 1 1 20")
    yield f"6 SR_BH_steep {STEEPNESS} 3 1 0.2 1"
    for at, year in enumerate(range(FIRST, LAST - 1)):
        yield f"{7 + at} Main_RecrDev_{year} 0.1 {4 + at} 2 -5 5"
    yield "\nDERIVED_QUANTITIES report:6"
    yield "Label Value  StdDev (Val-1.0)/Stddev  CumNorm"
    for label, value in derived(stock).items():
        scaled = value * (counted if label.startswith("SSB") else 1)
        yield _row(label, scaled, 0.2 * scaled)


def derived(stock):
    """The derived quantities by label. Each has a CV of 0.2."""
    values = {"SSB_Virgin": stock.ssb0, "Recr_Virgin": R0}
    values |= {f"SSB_{year}": ssb for year, ssb in zip(YEARS, stock.ssb, strict=True)}
    recruits = stock.numbers[:, :, 0].sum(axis=1)
    return values | {f"Recr_{year}": each for year, each in zip(YEARS, recruits, strict=True)}


def _era(year):
    return "TIME" if year <= LAST else "FORE"


def _series(stock, pope, counted):
    yield "\nTIME_SERIES report:16"
    names = ("sel(B)", "dead(B)", "retain(B)", "Hrate" if pope else "F")
    yield _row("Area Yr Era Seas SpawnBio", [f"{n}:_{fleet}" for fleet in (1, 2) for n in names])
    for year, era in ((FIRST - 2, "VIRG"), (FIRST - 1, "INIT")):
        yield _row(1, year, era, 1, counted * stock.ssb0, np.zeros(8))
    for at, year in enumerate(YEARS):
        dead = stock.dead[at] * CATCH_MASS * stock.growth[at]
        tonnes = [(dead * (share / DYING)[:, None]).sum(axis=(1, 2)) for share in (1, DYING, KEPT)]
        columns = np.c_[*tonnes, stock.rates[at]]
        yield _row(1, year, _era(year), 1, counted * stock.ssb[at], columns)
    yield "\nSPAWN_RECRUIT report:19  Function: 3  RecDev_method: 1"


def _indices(stock):
    yield "\nINDEX_2 report:22 annual"
    yield "Fleet Fleet_name Area Yr Seas Month Vuln_bio Obs Calc_Q SE Use"
    yield "2 Long_line 1 2010 1 7 0.1 0.12 1 0.3 1"
    for year in SURVEY_YEARS:
        seen = stock.survey[year - FIRST]
        observed = 2 * seen * np.exp(0.2 * np.cos(year))
        yield _row("3 Survey 1", year, 1, 4, seen, observed, 2, 0.25, -1 if year == 2006 else 1)
    yield "\nINDEX_1 report:21 summary"
    yield "Fleet Link N"
    yield from ("2 1 1", f"3 1 {SURVEY_YEARS.size}")


def _selectivities(stock):
    yield "\nAGE_SELEX report:32"
    yield _row("Factor Fleet Yr Seas Sex Morph Label", AGES)
    rows = zip(
        [FIRST - 3, *YEARS], [1, *stock.growth], [BENCHMARK_RATES, *stock.rates], strict=True
    )
    for year, growth, rates in rows:
        yield _row("Fecund NA", year, "1 1 1 x", growth * MASS[0] * MATURITY[0])
        for fleet, sex in np.ndindex(3, 2):
            selected, mass = SELECTIVITY[fleet], growth * CATCH_MASS[sex]
            factors = {"Asel2": selected, "bodywt": mass}
            if fleet < 2:
                factors["F"] = rates[fleet] * selected
            if fleet < 2 and year == LAST + 1:
                for name, share in (("sel", 1), ("sel*ret", KEPT[fleet]), ("dead", DYING[fleet])):
                    factors[f"{name}_nums"] = selected * share
                    factors[f"{name}*wt"] = selected * share * mass
            for name, values in factors.items():
                yield _row(name, fleet + 1, year, 1, sex + 1, sex + 1, "x", values)


def _at_age(stock):
    yield "\nNUMBERS_AT_AGE report:35"
    yield _row("Area Bio_Pattern Sex Settlement Platoon Morph Yr Seas Beg/Mid", AGES)
    for sex in (1, 2):
        for year, numbers in enumerate([stock.virgin, stock.virgin, *stock.numbers], FIRST - 2):
            yield _row(1, 1, sex, 1, 1, sex, year, 1, "B", numbers[sex - 1])
    yield "\nCATCH_AT_AGE report:40"
    yield _row("Area Fleet Sex Morph Yr Seas Era", AGES)
    for fleet, sex in np.ndindex(2, 2):
        for year, dead in zip(YEARS, stock.dead, strict=True):
            yield _row(1, fleet + 1, sex + 1, sex + 1, year, 1, _era(year), dead[fleet, sex])
    yield "\nNatural_Mortality report:43"
    yield _row("Bio_Pattern Sex Settlement Seas", AGES)
    yield from (_row(1, sex + 1, 1, 1, M[sex]) for sex in (0, 1))
    yield "\nMEAN_BODY_WT(Begin) report:48"
    yield _row("Morph Yr Seas", AGES)
    for sex in (0, 1):
        for year, growth in zip([FIRST - 3, *YEARS], [1, *stock.growth], strict=True):
            yield _row(sex + 1, year, 1, growth * MASS[sex])
    yield "\nSELEX_database report:53"


def report_text(*, pope=False, spawn_month=1, counted=1.0):
    """`counted` multiplies the printed SSB."""
    stock = project(pope=pope, spawn_month=spawn_month)
    lines = [
        "#V3.30.19.00;_safe",
        "Convergence_Level: 1e-05 is_final_gradient\n",
        *_definitions(spawn_month),
        *_estimates(stock, counted),
        *_series(stock, pope, counted),
        *_indices(stock),
        *_selectivities(stock),
        *_at_age(stock),
    ]
    return "\n".join(lines) + "\n"
