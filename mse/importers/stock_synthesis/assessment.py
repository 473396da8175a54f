"""A run's parts, put together as an assessment's tables."""

from pathlib import Path

import numpy as np

from mse.assessment.tabled.specification import ALL, Fleet, Group, Settings, Units
from mse.assessment.tabled.tables import Tables
from mse.importers.stock_synthesis import fishing, outlook, recruitment, spawning, stock, support
from mse.importers.stock_synthesis.draws import draws
from mse.importers.stock_synthesis.indices import Indices
from mse.importers.stock_synthesis.run import Run
from mse.importers.stock_synthesis.seasons import Calendar, Seasonal, yearly_movement
from mse.io.ss3.layout import FIRST, VIRGIN


def read_tables(report: Path) -> Tables:
    """The tables of the run that wrote `report`, with what the files beside it add."""
    run = Run(report)
    layout = run.layout
    support.refuse_unsupported(run)
    support.warn_of_the_fit(run)
    numbers = stock.numbers_at_age(run)
    calendar = Calendar(
        durations=layout.durations,
        settlement=stock.settlement_seasons(layout, numbers),
        spawning=run.spawning_season,
        delay=run.spawning_delay,
        pope=layout.pope,
    )
    at_start = calendar.at_start(numbers)
    curve = recruitment.curve(run, float(at_start[VIRGIN, :, 0].sum()))
    gear = fishing.gear(run)
    m = stock.natural_mortality(run)
    f = fishing.dead_f(run, numbers, m, gear)
    spawners = numbers[:, calendar.spawning] * calendar.to_spawning(m, f)
    fecundity, ssb, end = spawning.held_to_ssb(run, spawners)
    caught = fishing.as_caught(run, gear, np.nan_to_num(calendar.dead(numbers, m, f)))
    history = Seasonal(
        natural_mortality=m,
        stock_mass=stock.stock_mass(run, numbers),
        fecundity=fecundity,
        f=f,
        catch_mass=caught.catch_mass,
        landed_share=caught.landed_share,
        landed_mass=caught.landed_mass,
    )
    indices = Indices(run, calendar, numbers, history, gear, end).read()
    drawn, drawn_from = draws(run, curve)
    benchmark = outlook.benchmark(run, history, gear)
    moves = stock.movement(run)
    last_mass = history.stock_mass[layout.last, calendar.spawning]
    eggs = spawning.counts_eggs(run, history.fecundity[layout.last], last_mass)
    settings = Settings(
        program=f"Stock Synthesis {run.report.version}",
        units=Units(numbers="thousands", mass="kg", ssb="units of eggs" if eggs else None),
        last_year=layout.last_year,
        equation="pope" if layout.pope and calendar.yearly else "baranov",
        age_0_spawns=False,
        seasons=layout.durations.size,
        draws=drawn_from,
        recruitment=curve,
        groups=_groups(run, at_start[end - 1, :, 0]),
        fleets={
            run.fleet_names[number]: Fleet(bycatch=bycatch)
            for number, bycatch in zip(
                layout.fishing, outlook.is_bycatch(run).tolist(), strict=True
            )
        },
        indices={name: series for name, (series, _) in indices.items()},
        reported=recruitment.reported(run, curve),
        notes=run.notes,
    )
    kept = slice(FIRST, end)
    return Tables(
        settings=settings,
        years=layout.years[kept],
        ages=np.arange(layout.ages),
        numbers=at_start[kept],
        yearly=calendar.collapsed(history.at(kept), numbers[kept]),
        future=calendar.collapsed(outlook.future(run, history, gear, end)),
        benchmark=calendar.collapsed(benchmark) if benchmark else None,
        movement=None if moves is None else yearly_movement(moves),
        indices={name: index for name, (_, index) in indices.items()},
        reported_ssb=ssb[kept],
        reported_dead=run.by_fleet("dead(B)")[kept].sum(axis=1),
        reported_landed=run.by_fleet("retain(B)")[kept].sum(axis=1),
        drawn=drawn,
    )


def _groups(run: Run, recruits: np.ndarray) -> dict[str, Group]:
    """With their shares of `recruits` [group]."""
    layout = run.layout
    areas = [f"area-{area + 1}" if layout.areas > 1 else ALL for area in layout.area]
    shares = (recruits / recruits.sum()).tolist()
    return {
        name: Group(area=area, recruit_share=share)
        for name, area, share in zip(stock.group_names(layout), areas, shares, strict=True)
    }
