"""windvigil installed by pip into new environments outside the checkout, once per test run."""

import fcntl
import os
import shutil
import subprocess
import sys
import venv
from dataclasses import dataclass
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
# Without cached bytecode, every command would compile its libraries again.
_LEFT_OUT = ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "PYTHONDONTWRITEBYTECODE")


@dataclass(frozen=True)
class Install:
    """A virtual environment. Its commands run in its own folder, so pass absolute paths."""

    folder: Path

    @classmethod
    def create(cls, folder):
        venv.create(folder, symlinks=True)
        return cls(folder)

    @property
    def command(self):
        return [str(self.folder / "bin" / "windvigil")]

    @property
    def environment(self):
        return {name: value for name, value in os.environ.items() if name not in _LEFT_OUT}

    def windvigil(self, *arguments, status=0, **options):
        finished = self._run(*self.command, *arguments, status=status, **options)
        assert "Traceback" not in finished.stderr, finished.stderr
        return finished

    def python(self, code, *arguments):
        """Returns what the code printed."""
        return self._run(self.folder / "bin" / "python", "-c", code, *arguments).stdout

    def pip(self, *arguments):
        python = self.folder / "bin" / "python"
        return self._run(sys.executable, "-m", "pip", "--python", python, *arguments).stdout

    def _run(self, *command, status=0, **options):
        options = {"cwd": self.folder, "env": self.environment, **options}
        return run(*command, status=status, **options)


def run(*command, status=0, **options):
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert finished.returncode == status, finished.stdout + finished.stderr
    return finished


def once_per_run(tmp_path_factory, name, build):
    """The folder that `build(folder)` filled, in whichever xdist worker came first."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent
    folder, done = root / name, root / f"{name}.done"
    with (root / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not done.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            build(folder)
            done.touch()
    return folder


@pytest.fixture(scope="session")
def source_repository(tmp_path_factory):
    """A git repository of the sources as they are now, committed or not."""

    def build(folder):
        for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
            shutil.copy(CHECKOUT / name, folder)
        for name in ("agent", "trainer", "console", "models"):
            if not (CHECKOUT / name).exists():
                continue
            shutil.copytree(
                CHECKOUT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        plain = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
            run(*git, *step, cwd=folder, env=plain)

    return once_per_run(tmp_path_factory, "source", build)


@pytest.fixture(scope="session")
def wheel(tmp_path_factory, source_repository):
    def build(folder):
        run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, source_repository)

    return next(once_per_run(tmp_path_factory, "wheel", build).glob("*.whl"))


@pytest.fixture(scope="session")
def base_install(tmp_path_factory, wheel):
    """The wheel without any extra, as on a gateway. It is shared: install nothing into it."""

    def build(folder):
        Install.create(folder).pip("install", "--no-compile", wheel)

    return Install(once_per_run(tmp_path_factory, "base-install", build))
