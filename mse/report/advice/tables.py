"""The figures of the advice, and the verdict of its check against a simulation."""

import pandas as pd
import xarray as xr


def single_values(advice: xr.Dataset) -> dict[str, float]:
    return {str(name): float(each) for name, each in advice.data_vars.items() if not each.dims}


def advice_table(advice: xr.Dataset) -> pd.DataFrame:
    """`quantity,value`: the TAC and its terms, then that of each option and without each slip."""
    rows = single_values(advice)
    for dimension, prefix in (("option", "tac"), ("slip", "tac_corrected")):
        for name in advice[dimension].to_numpy() if dimension in advice.dims else ():
            key = f"{prefix}_{name.lower().replace(' ', '_')}"
            rows[key] = float(advice[f"{dimension}_tac"].sel({dimension: name}))
    return pd.DataFrame({"quantity": list(rows), "value": list(rows.values())})


def checked_values(advice: xr.Dataset) -> pd.DataFrame:
    """Each new observation, beside the limits that the simulation predicted for it."""
    parts = [f"check_{part}" for part in ("observed", "lower", "median", "upper", "rescaling")]
    table = advice[parts].to_dataframe(["series", "check_year"]).dropna().reset_index()
    table = table.rename(columns=lambda name: name.removeprefix("check_"))
    return table.assign(outside=~table["observed"].between(table["lower"], table["upper"]))


def circumstances(advice: xr.Dataset) -> str:
    """The verdict of the check against a simulation, in a sentence or two."""
    checked = int(advice["values_checked"])
    outside = int(advice["values_outside"])
    if not checked:
        return "There is no observation newer than the simulation, so nothing could be checked."
    if not outside:
        return (
            f"No exceptional circumstances: the new values ({checked}) are within the "
            "simulated 90% limits."
        )
    return (
        f"Possible exceptional circumstances: {outside} of {checked} new values "
        f"{'is' if outside == 1 else 'are'} outside the simulated 90% limits. By chance alone, "
        "one in ten would be."
    )
