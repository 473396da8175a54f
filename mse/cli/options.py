"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.", show_default=False)]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the results of other inputs.")]
Report = Annotated[bool, Option(help="Write report.html, the workbook and the figures.")]
Corrected = Annotated[bool, Option("--corrected", help="Turn off the official program's slips.")]
Case = Annotated[str | None, Option(help="A named case of the model; join several with +.")]
Config = Annotated[
    Path | None, Option(help="A configuration of SAM, such as model.cfg, for a state-space model.")
]
Survey = Annotated[
    Path | None,
    Option(help="A table of strata, year, biomass and cv, whose strata are the species."),
]

Replicates = Annotated[
    int | None, Option(help="Futures for each operating model. By default, the experiment's.")
]
Years = Annotated[int | None, Option(help="Years to project. By default, the experiment's.")]
Seed = Annotated[
    int | None, Option(help="The seed of every random number. By default, the experiment's.")
]
Workers = Annotated[
    int | None, Option(min=1, help="Local processes. By default, every core if the run is long.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
]
OperatingModels = Annotated[
    list[str] | None, Option("--operating-model", help="Run only this operating model; repeatable.")
]
Procedures = Annotated[
    list[str] | None, Option("--procedure", help="Run only this procedure; repeatable.")
]
TrustCode = Annotated[
    bool, Option("--trust-code", help="Run the Python procedures that a stored file carries.")
]
