"""The command table, what `--help` makes of it, and what starting a command costs."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from support.command_line import windvigil
from windvigil.cli import build_command_line
from windvigil.cli.commands import COMMANDS


def contexts(name):
    """Those of the command and of its subcommands, each parsed from no arguments."""
    root = build_command_line(name)
    pending = [(root.commands[name], root.context_class(root, info_name="windvigil"))]
    for command, parent in pending:
        context = command.context_class(command, parent, info_name=command.name)
        pending += [(child, context) for child in getattr(command, "commands", {}).values()]
        yield context


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_ends_with_examples_that_parse_as_shown(name):
    for context in contexts(name):
        text = context.get_help()
        examples = re.split(r"Examples?:\n", text)[1].replace("\\\n", "").splitlines()
        assert examples, context.command_path
        for example in examples:
            assert example.strip().startswith(context.command_path)
            if not hasattr(context.command, "commands"):
                arguments = shlex.split(example)[len(context.command_path.split()) :]
                context.command.make_context(context.info_name, arguments, context.parent)


@pytest.mark.parametrize("name", COMMANDS)
def test_no_help_shows_a_python_type(name):
    for context in contexts(name):
        text = context.get_help()
        assert not re.search(r"[{}]|\[\[|\.{4}", text.partition("\n\n")[0])
        assert not re.search(r"<(list|tuple|int|float|str|path)\b|<\S+\|\S+>", text, re.IGNORECASE)
        assert ("This is experimental" in text) == (name in ("risk", "blade"))


def test_usage_tells_lists_and_optional_arguments_apart():
    assert next(contexts("backtest")).get_usage().endswith("[OPTIONS] BUNDLE FILE...")
    assert next(contexts("ack")).get_usage().endswith("[OPTIONS] TURBINE [ALARM]")


def test_the_list_groups_every_command_by_user():
    text = windvigil("--help").stdout
    assert re.findall(r"^  ([a-z]+)  ", text, re.MULTILINE) == list(COMMANDS)
    assert re.search(r"For the operator.*:\n  console ", text)
    assert re.findall(r"(\w+) +Experimental\.", text) == ["risk", "blade"]


def test_a_command_after_two_dashes_is_not_passed_over():
    assert "Missing" in windvigil("--", "keygen", status=2).stderr


def after_starting(arguments, expression, **variables):
    code = (
        "import sys, windvigil.cli\n"
        "try: windvigil.cli.main()\n"
        f"except SystemExit: print({expression}, file=sys.stderr)"
    )
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    command = [sys.executable, "-c", code, *arguments, "--help"]
    finished = subprocess.run(command, env=plain | variables, capture_output=True, check=True)
    return set(finished.stderr.decode().split())


def test_run_imports_no_other_command_and_no_other_package():
    modules = after_starting(["run"], "*sys.modules")
    assert {name for name in COMMANDS if f"windvigil.cli.{name}" in modules} == {"run"}
    assert not modules & {"windvigil_trainer", "windvigil_console", "rich"}


@pytest.mark.parametrize("variables", [{}, {"OPENBLAS_NUM_THREADS": "2"}])
def test_blas_has_one_thread_unless_the_user_asks_for_more(variables):
    pools = "__import__('threadpoolctl').ThreadpoolController().select(user_api='blas').info()"
    threads = after_starting(["blade"], f"*[pool['num_threads'] for pool in {pools}]", **variables)
    assert threads == {str(min(2, len(os.sched_getaffinity(0))) if variables else 1)}
