import json
import re

from support.browser import open_page
from support.installs import Install
from windvigil_trainer.simulation import SimulatedFarm

MATCHES = "The wire matches the backtest"


def test_the_demo_installed_from_a_wheel_warns_of_the_worn_bearing(wheel, tmp_path):
    install = Install.create(tmp_path / "venv")
    install.pip("install", "--no-compile", f"{wheel}[demo]")
    # Were these heeded, the agent would refuse to start.
    settings = {"WINDVIGIL_UPSTREAM": "not a URL", "WINDVIGIL_CONFIG": str(tmp_path / "absent")}
    shown = install.windvigil("demo", cwd=tmp_path, env=install.environment | settings).stdout

    assert "simulated" in shown
    assert "is active" in shown
    assert MATCHES in shown
    failure = re.search(r"fails on\s(\S+)\.", shown)[1]
    alarm = re.search(r"(\S+)  SIM02  WARNING raised: Generator bearing is .* hotter", shown)[1]
    assert alarm < failure
    assert json.loads(re.search(r"^\{.*\}$", shown, re.MULTILINE)[0])["kind"] == "component"
    with open_page(tmp_path / "demo-output" / "report.html") as page:
        assert "simulated" in page.title()
        assert "days ahead" in page.locator("tr", has_text="SIM02").first.inner_text()


def test_the_demo_installed_from_a_git_url_runs_on_a_users_file(source_repository, tmp_path):
    install = Install.create(tmp_path / "venv")
    # The pip that Python 3.11 ships refuses a git URL without a host.
    url = source_repository.as_uri().replace("file://", "git+file://localhost")
    install.pip("install", "--no-compile", f"windvigil[demo] @ {url}")
    data = SimulatedFarm(1, 120).write(tmp_path / "my farm.csv")
    out = tmp_path / "new" / "folder"
    shown = install.windvigil("demo", "--data", data, "--split", "2023-04-28", "--out", out).stdout

    assert "watches the other 432" in " ".join(shown.split())
    assert MATCHES in shown
    assert "== No alarm" in shown
    assert {path.name for path in out.iterdir()} == {"agent.log", "demo.wvb", "report.html"}
