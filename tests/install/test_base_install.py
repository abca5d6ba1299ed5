import json

import pytest

from support.inputs.toy_bundle import toy_message, write_toy_bundle

PACKAGES = """
import importlib.metadata, json
print(json.dumps([found.name.lower() for found in importlib.metadata.distributions()]))
"""


def test_the_base_install_has_nothing_of_the_training_stack(base_install):
    installed = set(json.loads(base_install.python(PACKAGES)))
    assert {"windvigil", "onnxruntime", "paho-mqtt"} <= installed
    heavy = {"xgboost", "xgboost-cpu", "polars", "scipy", "matplotlib", "torch", "amqtt", "onnx"}
    assert not installed & heavy


def test_the_wheel_adds_three_packages_and_they_do_not_lead_back_to_the_checkout(base_install):
    code = "import importlib.metadata as m; print(*{f.parts[0] for f in m.files('windvigil')})"
    folders = {name for name in base_install.python(code).split() if ".dist-info" not in name}
    assert folders - {".."} == {"windvigil", "windvigil_trainer", "windvigil_console"}
    location = base_install.python("import windvigil; print(windvigil.__file__)")
    assert location.startswith(str(base_install.folder))


def test_the_base_install_runs_the_agent(base_install, broker, subscribe, start_agent, tmp_path):
    write_toy_bundle(tmp_path / "toy.wvb")
    subscriber = subscribe(broker, "windvigil/#")
    agent = start_agent(broker, tmp_path / "toy.wvb", command=base_install.command)
    agent.wait_until_up(subscriber)
    for index in range(6):
        subscriber.publish("scada/T01", json.dumps(toy_message(index, residual=8.0)))
    alarm = subscriber.wait_for_event(type="raised", kind="component")
    assert (alarm["turbine"], alarm["residual"], alarm["consecutive"]) == ("T01", 8.0, 6)


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [
        (["demo"], "demo"),
        (["console", "--help"], "console"),
        (["train", "history.csv", "--out", "farm.wvb"], "train"),
        (["backtest", "farm.wvb", "history.csv"], "train"),
        (["replay", "--help"], "train"),
        (["inspect", "history.csv"], "train"),
        (["blade", "check", "farm.wvb", "history.csv"], "blade"),
    ],
)
def test_a_command_whose_extra_is_missing_says_which(base_install, tmp_path, arguments, extra):
    (tmp_path / "history.csv").write_text("time,power\n2024-01-01T00:00:00Z,1\n")
    finished = base_install.windvigil(*arguments, status=2, cwd=tmp_path)
    assert f"windvigil[{extra}]" in finished.stderr
