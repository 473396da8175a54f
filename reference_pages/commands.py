"""The page of commands, from the command line's own help."""

import inspect
from pathlib import Path

from typer.core import TyperArgument, TyperCommand, TyperOption
from typer.main import get_command

from mse.cli import EXIT_STATUS, app
from reference_pages.markdown import anchor, split_default, table
from reference_pages.takes import unwrapped

# The functions whose names are not their commands'.
_FUNCTIONS = {
    "init": "init_study",
    "import": "import_study",
    "report": "rebuild_report",
    "export": "export_slick",
}
_VALUES = {int: "N", float: "X", Path: "PATH"}


def _written(command: TyperCommand, parameter: TyperArgument | TyperOption) -> str:
    if isinstance(parameter, TyperArgument):
        return parameter.metavar or parameter.name.upper()
    if parameter.is_flag:
        return " / ".join([*parameter.opts, *parameter.secondary_opts])
    kind = unwrapped(inspect.signature(command.callback).parameters[parameter.name].annotation)
    return f"{parameter.opts[0]} {parameter.metavar or _VALUES.get(kind.bare, 'NAME')}"


def _row(command: TyperCommand, parameter: TyperArgument | TyperOption) -> list[str]:
    meaning, default = split_default(parameter.help)
    if parameter.required:
        default = "**required**"
    elif parameter.default is True:
        default = f"`{parameter.opts[0]}`"
    elif parameter.default is not None and parameter.default is not False:
        default = str(parameter.default)
    return [f"`{_written(command, parameter)}`", default, meaning]


def _section(name: str, command: TyperCommand) -> list[str]:
    required = [_written(command, each) for each in command.params if each.required]
    rows = [_row(command, each) for each in command.params]
    function = _FUNCTIONS.get(name, name)
    return [
        f"## `mse {name}`",
        f"```text\nmse {name} {' '.join(required)}\n```",
        inspect.cleandoc(command.help),
        table(["argument or option", "default", "meaning"], rows),
        f"In Python: [`mse.{function}`](python.md#{function}).",
    ]


def page() -> list[str]:
    group = get_command(app)
    summary = [
        [f"[`mse {name}`](#{anchor(f'mse {name}')})", command.help.split("\n\n")[0]]
        for name, command in group.commands.items()
    ]
    return [
        "# Commands",
        inspect.cleandoc(group.help),
        "`mse COMMAND --help` prints what stands here, and `mse --version` the version. "
        "[Output files](files.md) describes what the commands write.",
        table(["command", "does"], summary),
        *(block for name, command in group.commands.items() for block in _section(name, command)),
        "## Exit status",
        table(["status", "meaning"], [[str(n), text] for n, text in EXIT_STATUS.items()]),
    ]
