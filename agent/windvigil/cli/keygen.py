"""`windvigil keygen`"""

from pathlib import Path
from typing import Annotated

import typer

from windvigil.fleet.signing import SigningKey, write_key_pair
from windvigil.terminal import printable


def command(name: Annotated[Path, typer.Argument(metavar="NAME")]) -> None:
    """Write NAME.key and NAME.pub. With WINDVIGIL_KEY_PASSPHRASE set, NAME.key is encrypted."""
    private, public = write_key_pair(name)
    print(f"Made key {SigningKey(private).id}.")
    print(printable(f"{private} signs pushes and commands. Keep it off the gateways."))
    print(printable(f"{public} goes on each gateway: windvigil run --trust {public.name}"))
