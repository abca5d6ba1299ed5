import json

PACKAGES = """
import importlib.metadata, json
print(json.dumps([found.name.lower() for found in importlib.metadata.distributions()]))
"""


def test_the_base_install_has_nothing_of_the_training_stack(base_install):
    installed = set(json.loads(base_install.python(PACKAGES)))
    assert {"windvigil", "onnxruntime", "paho-mqtt"} <= installed
    heavy = {"xgboost", "xgboost-cpu", "polars", "scipy", "matplotlib", "torch", "amqtt", "onnx"}
    assert not installed & heavy


def test_the_wheel_adds_two_packages_and_they_do_not_lead_back_to_the_checkout(base_install):
    code = "import importlib.metadata as m; print(*{f.parts[0] for f in m.files('windvigil')})"
    folders = {name for name in base_install.python(code).split() if ".dist-info" not in name}
    assert folders - {".."} == {"windvigil", "windvigil_trainer"}
    location = base_install.python("import windvigil; print(windvigil.__file__)")
    assert location.startswith(str(base_install.folder))
