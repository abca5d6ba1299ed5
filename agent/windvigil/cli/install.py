"""`windvigil install`"""

import os
import shutil
import time
from pathlib import Path
from typing import IO, Annotated

import typer

from windvigil.cli.flags import AsJson
from windvigil.contract.orders import Result
from windvigil.contract.signed_file import RESULT_SUFFIX, SUFFIX, read_sealed_order
from windvigil.errors import InputError, WindvigilError
from windvigil.gateway.config import load_config
from windvigil.gateway.orders.folder import Folder
from windvigil.gateway.orders.refusal import Refusal
from windvigil.gateway.orders.trust import order_id, read_envelope
from windvigil.store.directory import is_in_use
from windvigil.store.durable import move_durably
from windvigil.terminal import notice, print_json, printable


def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="What `windvigil sign` wrote.")],
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="The agent's.")] = None,
    config_file: Annotated[
        Path | None,
        typer.Option(
            "--config", metavar="FILE", envvar="WINDVIGIL_CONFIG", help="To take --state-dir from."
        ),
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", min=0, help="To wait.")] = 300,
    as_json: AsJson = False,
) -> None:
    """Hand a signed bundle to this machine's agent, which checks it as it would a push."""
    state_dir = load_config(config_file, {"state_dir": state_dir}, os.environ).state_dir
    sealed = _read_order(path)
    if not state_dir.is_dir():
        raise InputError(f"{state_dir} does not exist. Start the agent first, or give --state-dir.")
    with path.open("rb") as source:
        _become_owner_of(state_dir)
        result_file = _put_in_inbox(source, Folder(state_dir).inbox, order_id(sealed))
    result = _await_result(result_file, state_dir, timeout)
    if as_json:
        print_json(result.model_dump())
    if result.status != "done":
        raise WindvigilError(f"The agent refused {path} ({result.reason}). {result.text}")
    if not as_json:
        print(printable(result.text))


def _read_order(path: Path) -> bytes:
    try:
        sealed = read_sealed_order(path)
        read_envelope(sealed)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except Refusal:
        raise InputError(
            f"{path} has no signature. Give the file that `windvigil sign` wrote."
        ) from None
    return sealed


def _become_owner_of(state_dir: Path) -> None:
    """The agent must be able to remove the file, and root must not follow links it has laid."""
    owner = state_dir.stat()
    if os.geteuid() == 0 and owner.st_uid != 0:
        os.setgroups([])
        os.setgid(owner.st_gid)
        os.setuid(owner.st_uid)


def _put_in_inbox(source: IO[bytes], inbox: Path, name: str) -> Path:
    draft, result_file = inbox / f"{name}.draft", inbox / f"{name}{RESULT_SUFFIX}"
    try:
        inbox.mkdir(parents=True, exist_ok=True)
        result_file.unlink(missing_ok=True)
        try:
            with draft.open("wb") as copy:
                shutil.copyfileobj(source, copy)
            move_durably(draft, inbox / f"{name}{SUFFIX}")
        finally:
            draft.unlink(missing_ok=True)
    except PermissionError:
        raise InputError(f"{inbox} cannot be written. Run this with sudo.") from None
    return result_file


def _await_result(result_file: Path, state_dir: Path, timeout: float) -> Result:
    if not is_in_use(state_dir):
        raise WindvigilError(
            f"No agent is running on {state_dir}. It will check and install the file at its start."
        )
    notice("The agent is checking it.")
    deadline = time.monotonic() + timeout
    while not result_file.exists():
        if time.monotonic() > deadline:
            raise WindvigilError("The agent has not finished with the file yet. See its log.")
        time.sleep(0.1)
    result = Result.model_validate_json(result_file.read_bytes())
    result_file.unlink()
    return result
