"""`windvigil sign`"""

from pathlib import Path
from typing import Annotated

import typer

from windvigil.bundle.archive import Bundle
from windvigil.cli.flags import orders as flags
from windvigil.contract.orders import Order
from windvigil.contract.signed_file import SUFFIX, join_signed_file
from windvigil.errors import InputError
from windvigil.fleet.signing import SigningKey, pack
from windvigil.fleet.snapshot import sequence_now
from windvigil.terminal import printable


def command(
    path: Annotated[Path, typer.Argument(metavar="BUNDLE")],
    key: flags.Key,
    site: flags.Site = "default",
    gateways: flags.Gateways = None,
    turbines: flags.Turbines = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"By default, BUNDLE with {SUFFIX} added.")
    ] = None,
    after: Annotated[
        int,
        typer.Option(metavar="N", help="Outrank this sequence, signed by a clock that was ahead."),
    ] = 0,
) -> None:
    """Sign a bundle as a file, to carry to a site without a link and `install` there."""
    signing_key, out = SigningKey(key), out or Path(f"{path}{SUFFIX}")
    with Bundle.open(path) as bundle, flags.checked_input():
        if out.exists() and (out.samefile(path) or out.samefile(key)):
            raise InputError(f"--out {out} would replace the bundle or the key. Choose another.")
        parcel = pack(bundle, flags.chosen_turbines(bundle, turbines) or bundle.turbines)
        sequence = max(sequence_now(), after + 1)
        order = Order(site=site, gateways=gateways or None, sequence=sequence, action=parcel.push)
    out.write_bytes(join_signed_file(signing_key.seal(order), parcel.content))
    whom = ", ".join(gateways or ["any gateway"])
    print(printable(f"Wrote {out}: bundle {parcel.push.bundle}, for {whom} of site {site}."))
