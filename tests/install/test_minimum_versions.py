"""The base install, with each dependency at the oldest version that pyproject.toml allows."""

import json
import re
import sys
import tomllib

import pytest

from support.inputs.toy_bundle import toy_message, write_toy_bundle
from support.installs import CHECKOUT, Install, once_per_run
from windvigil.cli.commands import COMMANDS

pytestmark = pytest.mark.skipif(
    sys.version_info >= (3, 12), reason="the minimums are those of the oldest Python, 3.11"
)

IMPORT_ALL = """
import importlib, pkgutil, windvigil
from windvigil.extras import missing_extra
for module in pkgutil.walk_packages(windvigil.__path__, "windvigil."):
    try:
        importlib.import_module(module.name)
        print(module.name)
    except ModuleNotFoundError as error:
        assert missing_extra(error), error
"""
# The extras are borrowed from the tests' environment, with the compiled packages that they need.
EVERY_HELP = """
import sys
oldest, borrowed = sys.path, sys.argv[1:]
sys.path = borrowed
import numpy, onnxruntime
sys.path = oldest + borrowed
from windvigil.cli import build_command_line
from windvigil.cli.commands import COMMANDS
build_command_line("")(["--help"], "windvigil", standalone_mode=False)
for name in COMMANDS:
    root = build_command_line(name)
    for path in [[], *([child] for child in getattr(root.commands[name], "commands", ()))]:
        root([name, *path, "--help"], "windvigil", standalone_mode=False)
"""


@pytest.fixture(scope="module")
def oldest(tmp_path_factory, wheel):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    pins = [
        "==".join(re.match(r"(\S+)>=([\d.]+)", one).groups()) for one in project["dependencies"]
    ]

    def build(folder):
        Install.create(folder).pip("install", "--no-compile", "--only-binary=:all:", wheel, *pins)

    return Install(once_per_run(tmp_path_factory, "oldest-install", build))


def test_every_module_of_the_agent_imports(oldest):
    assert "windvigil.gateway.service" in oldest.python(IMPORT_ALL).split()


def test_every_command_shows_its_help(oldest):
    shown = oldest.python(EVERY_HELP, *sys.path)
    assert set(re.findall(r"^Usage: windvigil (\w+)", shown, re.MULTILINE)) == set(COMMANDS)
    assert "Usage: windvigil blade check [OPTIONS] BUNDLE RECORD...\n" in shown
    assert "For a first look:" in shown


def test_trained_models_give_their_test_vectors(oldest):
    script = (CHECKOUT / "tests/install/vet_sample.py").read_text()
    assert oldest.python(script, CHECKOUT / "tests/compatibility/v1/bundle.wvb") == "7\n"


def test_the_agent_takes_a_signed_bundle_and_alarms(
    oldest, broker, subscribe, start_agent, tmp_path
):
    write_toy_bundle(tmp_path / "toy.wvb")
    oldest.windvigil("keygen", tmp_path / "team")
    subscriber = subscribe(broker, "windvigil/v1/+/turbine/#", "windvigil/v1/+/gateway/+/health")
    agent = start_agent(broker, None, "--trust", tmp_path / "team.pub", command=oldest.command)
    subscriber.wait_for_health(gateway=agent.gateway)
    signed = ["--key", tmp_path / "team.key", "--broker", broker.url]
    oldest.windvigil("push", tmp_path / "toy.wvb", *signed)
    agent.wait_until_up(subscriber)
    for index in range(6):
        subscriber.publish("scada/T01", json.dumps(toy_message(index, residual=8.0)))
    alarm = subscriber.wait_for_event(type="raised", kind="component")
    assert (alarm["turbine"], alarm["residual"], alarm["consecutive"]) == ("T01", 8.0, 6)
