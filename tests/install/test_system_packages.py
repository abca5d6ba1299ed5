"""The script behind `make test`, with stand-ins for apt, sudo and systemctl."""

import shutil

import pytest

from support.installs import CHECKOUT, run

PRESENT = "chromium git mosquitto_pub node npm openssl initdb rabbitmq-server systemd-analyze"
# Like Debian's: it enables the server, and starts it unless policy-rc.d forbids that.
APT = """
case "$*" in
*--assume-no*) echo "Need to get 1 MB of archives."; exit 1 ;;
install*) echo "$*" >installed; : >mosquitto.enabled
    if [ ! -e usr/sbin/policy-rc.d ] || usr/sbin/policy-rc.d; then : >started; fi
    [ ! -e broken ] ;;
esac
"""
SYSTEMCTL = 'if [ "$1" = disable ]; then rm "$3.enabled"; else [ -e "$3.enabled" ]; fi'


class System:
    """It lacks only Mosquitto."""

    def __init__(self, root):
        self.root = root
        for folder in ("bin", "usr/sbin"):
            (root / folder).mkdir(parents=True)
        for name in ("chmod", "env", "grep", "rm", "tee"):
            (root / "bin" / name).symlink_to(shutil.which(name))
        for name in [*PRESENT.split(), "python3"]:
            self.add(name)
        self.add("systemctl", SYSTEMCTL)

    def add(self, name, script=""):
        (self.root / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.root / "bin" / name).chmod(0o755)

    def prepare(self, user=0, status=0):
        self.add("id", f"echo {user}")
        variables = {"PATH": str(self.root / "bin"), "SYSTEM_ROOT": str(self.root)}
        script = CHECKOUT / "tests" / "system_packages.sh"
        return run(script, env=variables, cwd=self.root, status=status)

    def files(self):
        found = (path for path in self.root.rglob("*") if path.parent.name != "bin")
        return {path.name for path in found if path.is_file()}


@pytest.fixture
def system(tmp_path):
    return System(tmp_path)


def test_nothing_is_done_when_nothing_is_missing(system):
    system.add("apt-get", APT)
    system.add("mosquitto")
    assert system.prepare().stdout == ""
    assert system.files() == set()


@pytest.mark.parametrize("user", [0, 1000])
def test_what_is_missing_is_announced_installed_and_left_switched_off(system, user):
    system.add("apt-get", APT)
    if user:
        system.add("sudo", '[ "$1" = -n ] || "$@"')
    (system.root / "postgresql.enabled").touch()
    assert "with apt: mosquitto\nNeed to get 1 MB" in system.prepare(user).stdout
    assert (system.root / "installed").read_text().endswith("recommends mosquitto\n")
    assert system.files() == {"installed", "postgresql.enabled"}


def test_a_failed_install_leaves_no_ban_on_starting_services(system):
    system.add("apt-get", APT)
    (system.root / "broken").touch()
    assert "apt could not install" in system.prepare(status=1).stderr
    assert system.files() == {"installed", "broken"}


@pytest.mark.parametrize("programs", [{}, {"apt-get": APT}, {"apt-get": APT, "sudo": "exit 1"}])
def test_without_apt_or_the_right_to_use_it_the_command_is_given(system, programs):
    for name, script in programs.items():
        system.add(name, script)
    advice = system.prepare(user=1000, status=1).stderr
    assert "sudo apt-get install --no-install-recommends mosquitto\n" in advice
    assert system.files() == set()
