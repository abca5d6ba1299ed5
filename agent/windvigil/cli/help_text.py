"""What `--help` shows: commands by user, examples, and no Python types.

Click's classes are `Any` here, since later versions of Typer carry a private copy of them.
"""

import re
from typing import Any

from typer.core import TyperGroup

from windvigil.cli.commands import COMMANDS, GROUPS

_WORD_BY_TYPE = {"int": "N", "float": "NUMBER", "str": "TEXT", "path": "PATH"}
_WORDS_IN_A_LINE = r"\S.{0,71}(?:$|(?= --))|\S.*?(?:$|(?= --))"  # Lines break before a flag.


class CommandsByUser(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for title, commands in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [
                        (name.ljust(width), "Experimental. " * one.experimental + one.summary)
                        for name, one in commands.items()
                    ]
                )
        formatter.write_paragraph()
        formatter.write_text("For a command's flags and an example: windvigil COMMAND --help")


def complete_help(command: Any, *path: str) -> None:
    """Completes the help of the command that `path` names, and that of its subcommands."""
    listed = COMMANDS[path[0]]
    examples = [text for text in listed.examples if tuple(text.split()[: len(path)]) == path]
    title = "Examples:" if len(examples) > 1 else "Example:"
    # \b keeps Click from filling the lines.
    command.epilog = "\n".join(["\b", title, *map(_as_typed, examples)])
    if listed.experimental:
        command.help += "\n\nThis is experimental: it is not yet proven on working turbines."
    for parameter in command.params:
        _show_plainly(parameter)
    for name, subcommand in getattr(command, "commands", {}).items():
        complete_help(subcommand, *path, name)


def _as_typed(example: str) -> str:
    return "  " + " \\\n    ".join(re.findall(_WORDS_IN_A_LINE, f"windvigil {example}"))


def _show_plainly(parameter: Any) -> None:
    """Typer would write `{FILE...}...`, `FILE... <list[Path]>` and `--seed <int>`."""
    typers_record, name = parameter.get_help_record, None
    if parameter.param_type_name == "argument":
        name = (parameter.metavar or parameter.name.upper()).strip("[].")
        name += "" if parameter.nargs == 1 else "..."
        parameter.get_usage_pieces = lambda _: [name if parameter.required else f"[{name}]"]

    def record(context: Any) -> tuple[str, str] | None:
        found = typers_record(context)
        return found and (name or re.sub(r"<(.+)>", _placeholder, found[0]), found[1])

    parameter.get_help_record = record


def _placeholder(type_name: re.Match[str]) -> str:
    inner = re.sub(r"list\[(.+)\]", r"\1", type_name[1])
    return inner if "|" in inner else _WORD_BY_TYPE.get(inner.lower().split()[0], "VALUE")
