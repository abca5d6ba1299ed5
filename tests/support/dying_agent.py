"""`windvigil`, but it sends itself SIGKILL just before a chosen one of its writes to disk.

The file `die-at` in the working directory arms it with the moment's number; `vetting` in that
file stands for a bundle that takes the process down while its models load.
"""

import os
import signal
from pathlib import Path

from windvigil import cli
from windvigil.gateway.orders import bundle_fetch
from windvigil.store.database import Database

TRIGGER = Path("die-at")
passed = {}


def moment():
    armed = TRIGGER.read_text() if TRIGGER.exists() else ""
    passed[armed] = passed.get(armed, 0) + 1
    if armed == str(passed[armed]):
        os.remove(TRIGGER)  # noqa: PTH107
        os.kill(os.getpid(), signal.SIGKILL)


def watch(owner, name):
    original = getattr(owner, name)

    def watched(*arguments, **options):
        moment()
        return original(*arguments, **options)

    setattr(owner, name, watched)


def vet_bundle(*arguments, original=bundle_fetch.vet_bundle):
    if TRIGGER.exists() and TRIGGER.read_text() == "vetting":
        os.kill(os.getpid(), signal.SIGKILL)
    return original(*arguments)


if __name__ == "__main__":
    for owner, name in [(Database, "commit"), (Path, "replace"), (Path, "unlink"), (os, "pwrite")]:
        watch(owner, name)
    bundle_fetch.vet_bundle = vet_bundle
    cli.main()
