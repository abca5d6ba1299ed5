import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from support.inputs.scada import HOT, send_rows, time_of, wait_for_count
from support.installs import CHECKOUT, run
from windvigil import __version__

DEPLOY = CHECKOUT / "deploy"
UNIT = DEPLOY / "windvigil.service"


@pytest.mark.parametrize(
    "shipped", [UNIT, DEPLOY / "windvigil-console.service"], ids=["agent", "console"]
)
def test_the_unit_verifies_and_is_locked_down(tmp_path, shipped):
    unit = tmp_path / shipped.name
    # `verify` wants the program to exist.
    unit.write_text(re.sub(r"/opt/\S+/bin/windvigil", shutil.which("true"), shipped.read_text()))
    verified = run("systemd-analyze", "verify", unit)
    assert "windvigil" not in verified.stdout + verified.stderr

    report = run("systemd-analyze", "security", "--offline=true", shipped).stdout
    assert float(re.search(r"exposure level for \S+ (\d+\.\d)", report)[1]) <= 2.0


def wheel_of_version(wheel, version):
    """Replaces the wheel with a copy that has another version."""
    renamed = wheel.with_name(wheel.name.replace(__version__, version))
    with zipfile.ZipFile(wheel) as old, zipfile.ZipFile(renamed, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name == "windvigil/__init__.py" or ".dist-info/" in name:
                content = content.replace(__version__.encode(), version.encode())
            new.writestr(name.replace(__version__, version), content)
    wheel.unlink()


def test_the_installer_works_offline_and_upgrades_in_place_or_not_at_all(
    wheel, broker, bundle, centre, start_agent, tmp_path
):
    house, root = tmp_path / "wheelhouse", tmp_path / "root"
    online = os.environ | {"PYTHON": sys.executable}
    version = "{}.{}".format(*sys.version_info)
    run(DEPLOY / "wheelhouse.sh", house, "--wheel", wheel, "--python-version", version, env=online)
    offline = {"PATH": os.environ["PATH"], "PIP_CONFIG_FILE": os.devnull}
    offline |= {"PIP_INDEX_URL": (tmp_path / "no-index").as_uri(), "PIP_COMPILE": "no"}
    command = [root / "usr/local/bin/windvigil"]

    def install(status=0):
        flags = ["--root", root, "--python", sys.executable]
        run("sh", house / "install.sh", *flags, env=offline, status=status)
        return run(*command, "--version").stdout.split()[1]

    assert install() == __version__
    assert (root / "etc/systemd/system" / UNIT.name).read_text() == UNIT.read_text()
    program = re.search(r"^ExecStart=/(\S+)", UNIT.read_text(), re.MULTILINE)[1]
    assert (root / program).samefile(command[0])
    config = root / "etc/windvigil/windvigil.toml"
    config.write_text('site = "edited"')
    agent = start_agent(broker, bundle, command=command)
    agent.wait_until_up(centre)
    send_rows(centre, 0, [HOT] * 4)
    wait_for_count(centre, rows=4)

    wheel_of_version(house / wheel.name, "99.0")
    assert install() == "99.0"
    agent.stop()
    agent.start()
    send_rows(centre, 4, [HOT] * 2)
    assert centre.wait_for_event(type="raised")["since"] == time_of(0)
    centre.wait_for_health(version="99.0")

    next(house.glob("paho*")).unlink()
    assert install(status=1) == "99.0"
    assert config.read_text() == 'site = "edited"'
    kept = {(root / "opt/windvigil" / link).resolve() for link in ("current", "previous")}
    assert set(Path(root, "opt/windvigil/releases").iterdir()) == kept
