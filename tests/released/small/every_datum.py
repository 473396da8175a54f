"""A procedure whose TAC rests on everything that `mse.Data` shows."""

import numpy as np

from mse import Data


def tac(data: Data, share=0.1):
    biennial = data.index(series="biennial", species="combined", since=data.start_year - 4)
    ages = data.composition(series="trawl", species="combined", kind="ages")
    catch, tacs = data.catch(species="combined"), data.tacs()
    assert catch.years[-1] == tacs.years[-1] == data.year >= biennial.years[-1]
    assert ages.proportions.shape[:2] == (ages.years.size, ages.groups.size)
    assert ages.sample_size.shape == ages.years.shape
    masses = [
        np.nanmean(biennial.values * (1 - biennial.cv), axis=0),
        data.ssb * ages.proportions[-1, 0],
        data.replacement_yield * data.status,
        catch.values[-1],
        tacs.values[-1],
        data.last_tac,
        data.start_tac,
    ]
    return share * sum(masses)
