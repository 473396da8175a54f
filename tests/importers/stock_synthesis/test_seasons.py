import numpy as np
import pytest

from mse.importers.stock_synthesis.seasons import Calendar, Seasonal, yearly_movement

M, F, MASSES = 0.4, 0.6, (1.0, 3.0)


def collapsed(*, spawning=0, settlement=0):
    """Two half years, with fishing in the second only, and fish of ages 0 and 1."""
    ones, by_fleet = np.ones((1, 2, 1, 2)), np.ones((1, 2, 1, 1, 2))
    mass = by_fleet * np.reshape(MASSES, (2, 1, 1, 1))
    f = by_fleet * np.reshape([0, F], (2, 1, 1, 1))
    own = Seasonal(M * ones, ones, ones[:, 0], f, mass, 0.5 * by_fleet, 1.1 * mass)
    calendar = Calendar(np.array([0.5, 0.5]), np.array([settlement]), spawning, 0.0, pope=False)
    return calendar.collapsed(own)


def test_one_step_gives_the_seasons_survivors_and_tonnes():
    year = collapsed()
    m, f = year.natural_mortality[0, 0, 1], year.f[0, 0, 0, 1]
    assert (m, f) == pytest.approx((M, F / 2))
    in_one_step = f / (m + f) * (1 - np.exp(-m - f))
    by_season = np.exp(-M / 2) * F / (M + F) * (1 - np.exp(-(M + F) / 2))
    assert in_one_step * year.catch_mass[0, 0, 0, 1] == pytest.approx(by_season * 3)
    landed = in_one_step * (year.landed_share * year.landed_mass)[0, 0, 0, 1]
    assert landed == pytest.approx(by_season * 0.5 * 3.3)


def test_recruits_neither_die_nor_spawn_before_they_settle():
    year = collapsed(settlement=1)
    assert year.natural_mortality[0, 0] == pytest.approx([M / 2, M])
    assert year.fecundity[0, 0].tolist() == [0, 1]


def test_spawners_of_the_second_season_have_not_yet_been_fished():
    year = collapsed(spawning=1)
    before = year.m_before_spawning * year.natural_mortality + year.f_before_spawning * year.fishing
    assert (year.fecundity * np.exp(-before))[0, 0, 1] == pytest.approx(np.exp(-M / 2))


def test_moves_within_the_year_are_by_the_age_before_ageing():
    stay, swap = np.eye(2), np.eye(2)[::-1]
    moved = yearly_movement(np.array([[stay, swap, stay], [stay, stay, stay]]))
    assert (moved[1] == stay).all() and (moved[2] == swap).all()
