"""Who may read and who may act."""

import pytest

from support.command_line import windvigil
from support.console_rig import PASSWORD, USERS, Client
from support.inputs.console_messages import HOUR, NOW, event, health, summary
from windvigil.errors import InputError
from windvigil.fleet.signing import write_key_pair
from windvigil_console.settings import load_settings
from windvigil_console.store.database import Database

ACK = "/alarms/north/T01/gearbox_bearing/ack"
SINCE = NOW - HOUR


@pytest.fixture
def key(tmp_path):
    return write_key_pair(tmp_path / "team")[0]


@pytest.fixture
def guarded(make_console, key):
    console = make_console(users=USERS, key=key)
    console.take(health(), summary(), event())
    return console


def test_with_users_nothing_is_read_without_a_login(guarded):
    for page in ("/", "/alarms", "/gateways", "/turbines/north/T01", ACK.removesuffix("/ack")):
        answer = guarded.get(page, allow_redirects=False)
        assert (answer.status_code, answer.headers["location"][:6]) == (303, "/login")
    described = guarded.get("/openapi.json", auth=("viewer", PASSWORD)).json()["paths"]
    for path in (*described, "/metrics", "/openapi.json"):
        path = path.format(site="north", turbine="T01")
        assert guarded.get(path).status_code == 401
        assert guarded.get(path, auth=("viewer", PASSWORD)).status_code == 200


def test_an_operators_order_records_who_gave_it_and_a_double_click_gives_one(guarded):
    guarded.log_in()
    for _ in range(2):
        assert guarded.post(ACK, since=SINCE, verdict="false", note="Greased").status_code == 303
    [order] = guarded.api("/orders")["orders"]
    assert (order["who"], order["status"], order["gateway"]) == ("operator", "pending", "gw-01")
    assert (order["action"]["since"], order["action"]["verdict"]) == (SINCE, "false")
    assert "Waiting for gateway gw-01" in guarded.get("/gateways").text


def test_no_order_is_signed_for_a_viewer_a_stranger_or_another_sites_form(guarded):
    viewer, stranger = Client(guarded.url).log_in("viewer"), Client(guarded.url)
    program = Client(guarded.url)
    program.session.auth = ("operator", PASSWORD)
    guarded.log_in()
    turbine = "/turbines/north/T01"
    form = {"since": SINCE, "hours": 8, "component": "gearbox"}
    for action in (ACK, f"{turbine}/mute", f"{turbine}/replaced", f"{turbine}/remove"):
        assert stranger.post(action, **form).status_code == 401
        assert viewer.post(action, **form).status_code == 403
        assert program.post(action, **form).status_code == 403
        assert guarded.post(action, **form, token="").status_code == 403
        assert guarded.post(action, {"Origin": "http://127.0.0.1:1"}, **form).status_code == 403
    assert guarded.api("/orders")["orders"] == []


def test_it_is_read_only_without_a_key_and_without_users(make_console, key):
    console = make_console(users=USERS).log_in()
    console.take(health(), event())
    assert "without --key" in console.post(ACK, since=SINCE).text
    console = make_console(key=key)
    assert "names no users" in console.post(ACK, since=SINCE, token="").text
    assert console.api("/orders")["orders"] == []


def test_a_form_that_cannot_be_carried_out_says_why(guarded):
    guarded.log_in()
    assert "2000 characters" in guarded.post(ACK, since=SINCE, note="x" * 2001).text
    assert "No gateway of site north" in guarded.post("/turbines/north/T09/mute", hours=8).text
    replaced = guarded.post("/turbines/north/T01/replaced", component="gearbox", date="2999-01-01")
    assert "still to come" in replaced.text
    assert guarded.post(ACK, since=SINCE, note="x" * 60_000).status_code == 413
    assert guarded.api("/orders")["orders"] == []


def test_only_what_is_out_of_service_can_be_removed_and_it_returns_when_it_reports(guarded):
    guarded.log_in()
    removals = ("/gateways/north/gw-01/remove", "/turbines/north/T01/remove")
    assert [guarded.post(path).status_code for path in removals] == [409, 409]
    will = health("down", at=None, retained=True)
    guarded.take(will)
    assert [guarded.post(path).status_code for path in removals] == [303, 303]
    guarded.take(will, summary())  # As at a reconnect.
    assert guarded.api("/turbines")["turbines"] == guarded.api("/gateways")["gateways"] == []
    guarded.take(health(at=NOW + 1), summary(at=NOW + 600))
    assert guarded.api("/turbines/north/T01")["level"] == "warning"


def test_five_wrong_passwords_lock_that_name_for_forms_and_programs(guarded):
    tries = [guarded.post("/login", name="operator", password="wrong") for _ in range(6)]
    assert [answer.status_code for answer in tries] == [401] * 5 + [429]
    assert guarded.post("/login", name="operator", password=PASSWORD).status_code == 429
    assert guarded.get("/metrics", auth=("operator", PASSWORD)).status_code == 429
    assert guarded.post("/login", name="nobody", password=PASSWORD).status_code == 401
    guarded.log_in("viewer")


def test_a_session_outlives_a_restart_but_not_a_logout_or_a_new_password(make_console):
    first = make_console(users=USERS)
    cookies = {name: dict(Client(first.url).log_in(name).session.cookies) for name in USERS}
    new_hash = windvigil("console", "--hash-password", input="another password\n").stdout.strip()
    second = make_console(users=USERS | {"viewer": {"password_hash": new_hash}})
    assert second.get("/metrics", cookies=cookies["viewer"]).status_code == 401
    assert second.get("/metrics", auth=("viewer", "another password")).status_code == 200
    second.session.cookies.update(cookies["operator"])
    assert second.get("/metrics").status_code == 200
    second.session.cookies.clear()
    second.session.headers["Cookie"] = "=".join(*cookies["operator"].items())
    second.post("/logout")
    assert second.get("/metrics").status_code == 401


def test_a_login_leads_back_only_to_the_console(guarded):
    for back, led in (("/alarms?site=a", "/alarms?site=a"), ("//localhost", "/"), ("/\\x", "/")):
        answer = guarded.post("/login", name="viewer", password=PASSWORD, back=back)
        assert answer.headers["location"] == led
    assert "HttpOnly" in answer.headers["set-cookie"]


def test_only_its_own_host_names_are_answered(make_console):
    console = make_console(users=USERS, public_url="https://console.example.org")
    hosts = {"localhost:1": 200, "[::1]": 200, "Console.example.org": 200}
    for host, status in (hosts | {"other.example.org": 400, "localhost.example.org": 400}).items():
        assert console.get("/login", headers={"Host": host}).status_code == status, host


@pytest.mark.parametrize(
    ("config", "told"),
    [
        ('listen = "0.0.0.0:8080"', "needs a login"),
        ('public_url = "https://console.example.org"', "needs a login"),
        ('allowed_hosts = ["console.example.org"]', "needs a login"),
        ('listen = "8080"', "HOST:PORT"),
        ('[users.a]\npassword_hash = "hunter22"', "--hash-password"),
        ('[[notify]]\nurl = "json://a:hunter22@localhost"\nsite = "a"', "site: unknown setting"),
        (
            'listen = "0.0.0.0:1"\nread_without_login = true\n'
            f'[users.a]\npassword_hash = "{USERS["viewer"]["password_hash"]}"',
            "loopback only",
        ),
    ],
)
def test_an_unsafe_or_mistyped_config_is_refused_without_showing_its_secrets(
    tmp_path, config, told
):
    (tmp_path / "console.toml").write_text(config)
    with pytest.raises(InputError, match=told) as refusal:
        load_settings(tmp_path / "console.toml", [])
    assert "hunter22" not in str(refusal.value)


def test_a_database_is_not_shared_with_another_console(console, db):
    with pytest.raises(InputError, match="Another console"):
        Database(str(db))
