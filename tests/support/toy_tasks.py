"""Tasks that do no fitting, for worker processes to import."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

from support.waiting import wait_for
from windvigil.errors import InputError


@dataclass(frozen=True)
class Toy:
    """It leaves a file named after itself in `folder`, and waits for the one named in `after`."""

    name: str
    folder: str
    act: str = ""
    after: str = ""


@dataclass(frozen=True)
class Played:
    name: str
    pid: int


def toys(folder, names, **special):
    return {name: Toy(name, str(folder), **special.get(name, {})) for name in names}


def play(toy):
    with Path(toy.folder, toy.name).open("a") as file:
        file.write(f"{os.getpid()}\n")
    if toy.after:
        wait_for(Path(toy.folder, toy.after).exists)
    if toy.act == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if toy.act == "refuse":
        raise InputError("its file is cut short.")
    if toy.act == "divide":
        return 1 / 0
    if toy.act == "import":
        raise ModuleNotFoundError(name="torch")
    return Played(toy.name, os.getpid())


def started_by(folder, name):
    """The processes that have begun that task, in order."""
    path = Path(folder, name)
    return [int(pid) for pid in path.read_text().split()] if path.exists() else []
