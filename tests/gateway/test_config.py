import json
import re
import tomllib
from pathlib import Path

import pytest

from support.command_line import windvigil, windvigil_json
from support.inputs.scada import send_rows, wait_for_count
from support.inputs.toy_bundle import toy_message
from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.contract.summary import Summary
from windvigil.errors import InputError
from windvigil.gateway.config import Config, check_secrets, load_config
from windvigil.mqtt.settings import BrokerSettings

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.fixture
def load(tmp_path):
    def load(text="", variables=None, **flags):
        (tmp_path / "agent.toml").write_text(text)
        return load_config(tmp_path / "agent.toml", flags, variables or {})

    return load


def test_flags_override_variables_which_override_the_file(load, tmp_path):
    text = 'site = "file"\ngateway = "file"\nbundle = "b.wvb"\n[broker]\nusername = "file"'
    variables = {"WINDVIGIL_SITE": "env", "WINDVIGIL_GATEWAY": "env", "WINDVIGIL_TURBINES": "A, B"}
    config = load(text, variables, gateway="flag", broker="mqtts://flag", site=None)

    assert (config.site, config.gateway, config.turbines) == ("env", "flag", ["A", "B"])
    assert config.bundle == tmp_path / "b.wvb"
    assert (config.broker.url, config.broker.username) == ("mqtts://flag:8883", "file")


def test_the_local_login_is_shared_only_with_the_same_broker(load):
    variables = {"WINDVIGIL_BROKER_USERNAME": "gw", "WINDVIGIL_BROKER_PASSWORD": "secret"}
    same, other = load("", variables).upstream, load("", variables, upstream="mqtt://far").upstream

    assert (same.username, same.read_password()) == ("gw", "secret")
    assert (other.username, other.read_password()) == (None, None)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("sight = 1", "sight: unknown setting"),
        ("site = north", "line 1"),
        ("silence_minutes = 0", "silence_minutes"),
        ("broker = 5", "must be a URL"),
        ('broker = "http://gw:hunter2@host"', "mqtt://host:port"),
        ('broker = "mqtt://gw:hunter2@host:port"', "mqtt://host:port"),
        ('broker.password = "hunter2"', "needs a username"),
        ('broker.ca_file = "ca.crt"', "use mqtts://"),
        ('broker = { url = "mqtts://host", ca_file = "agent.toml" }', "no PEM certificate"),
        ('broker = { username = "gw", password_file = "absent" }', "absent cannot be read"),
        ('broker = { username = "gw", password_file = "credential:x" }', "LoadCredential=x:"),
    ],
)
def test_a_mistake_is_named_and_no_password_is(load, monkeypatch, text, named):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    with pytest.raises(InputError, match=named) as mistake:
        check_secrets(load(text))
    assert "hunter2" not in str(mistake.value)


def test_the_sample_config_loads_as_it_is_and_with_every_setting_switched_on(load):
    sample = (CHECKOUT / "deploy" / "windvigil.toml").read_text()
    assert load(sample).upstream.url == "mqtt://localhost:1883"
    assert load(re.sub(r"^#(?=\w)", "", sample, flags=re.MULTILINE)).upstream.mqtt_version == "5"


def test_the_docs_name_every_setting_and_health_field_and_their_examples_load(load):
    configuration = (CHECKOUT / "docs" / "reference" / "configuration.md").read_text()
    for key in {*Config.model_fields, *BrokerSettings.model_fields} - {"folder"}:
        assert re.search(rf"`\[*{key}]*`", configuration), key
    for example in re.findall(r"```toml\n(.*?)```", configuration, flags=re.DOTALL):
        assert load(example).site == tomllib.loads(example).get("site", "default")
    operations = (CHECKOUT / "docs" / "operate" / "operations.md").read_text()
    assert [field for field in Health.model_fields if f"`{field}`" not in operations] == []


def test_the_payloads_in_the_contract_page_are_whole_and_valid():
    page = (CHECKOUT / "docs" / "reference" / "mqtt.md").read_text()
    examples = re.findall(r"```json\n(.*?)```", page, flags=re.DOTALL)
    for model, example in zip([Event, Summary, Health], examples, strict=True):
        assert model.model_validate_json(example).model_dump() == json.loads(example)


def test_check_finds_the_bundle_that_was_pushed(broker, bundle, centre, start_agent, tmp_path):
    windvigil("keygen", tmp_path / "team")
    trust = ["--trust", tmp_path / "team.pub"]
    agent = start_agent(broker, None, *trust)
    agent.wait_until_up(centre)
    target = ["--broker", broker.url, "--site", "default", "--gateway", "gw"]
    windvigil("push", bundle, "--key", tmp_path / "team.key", *target)
    pushed = centre.wait_for_health(turbines=["T01"])["bundle"]
    agent.stop()

    flags = ["--broker", broker.url, "--state-dir", agent.state_dir, *trust]
    assert f"{pushed} loads" in windvigil("run", "--check", *flags).stdout


def test_check_listens_beside_a_running_agent_without_disturbing_it(
    broker, bundle, centre, start_agent
):
    agent = start_agent(broker, bundle, config='broker.client_id = "fixed-scada"')
    agent.wait_until_up(centre)
    centre.publish("elsewhere/T01", toy_message(0), retain=True)
    flags = ["--config", agent.config_file, "--state-dir", agent.state_dir, "--bundle", bundle]
    flags += ["--broker", broker.url]
    result = windvigil_json("run", "--check", "--listen", 1, *flags, status=1)

    assert [check["part"] for check in result["checks"] if not check["ok"]] == ["listen"]
    assert "elsewhere/T01" in json.dumps(result["heard"])
    send_rows(centre, 0, [0, 0])
    assert wait_for_count(centre, rows=2)["counters"]["broker_connections"] == 1


def test_check_reports_every_failure_and_creates_nothing(start_broker, bundle, tmp_path):
    local, upstream = start_broker(users={"gw": "right"}), start_broker()
    upstream.stop()
    wrong_login = local.url.replace("://", "://gw:hunter2@")
    flags = ["--broker", wrong_login, "--upstream", upstream.url, "--state-dir", tmp_path / "state"]
    shown = windvigil("run", "--check", "--bundle", bundle, *flags, status=1).stdout
    assert re.search("broker +FAILED.*password.*\nupstream +FAILED.*connection refused", shown)
    assert "hunter2" not in shown

    bundle.write_bytes(bundle.read_bytes()[:-30])
    for check in (["--check"], []):
        assert "cut short" in windvigil("run", *check, "--bundle", bundle, *flags, status=2).stderr
        assert (tmp_path / "state").exists() == (not check)
