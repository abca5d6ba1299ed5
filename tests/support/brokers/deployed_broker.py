"""The Mosquitto config and ACL of deploy/, as options for the `start_broker` fixture."""

import re
from pathlib import Path

DEPLOYED = Path(__file__).resolve().parents[3] / "deploy" / "mosquitto"
SITE, GATEWAY = "north", "gw-01"

# The fixture has its own ports and paths.
_OF_THE_MACHINE = (
    *("listener", "certfile", "keyfile", "log_dest"),
    *("password_file", "acl_file", "persistence_location"),
)


def deployed(gateways=(GATEWAY,), config=(), released=False):
    """start_broker(**deployed()). Its users are those of the ACL, and each gateway.

    released: without the lines that the ACL has gained since release 0.1.
    """
    acl = (DEPLOYED / "acl").read_text()
    if released:
        acl = re.sub(r"^topic .*(windvigil-check|check/\+|chunk/\+)\n", "", acl, flags=re.MULTILINE)
    [block] = [block for block in acl.split("\n\n") if f"\nuser {GATEWAY}\n" in block]
    copies = "\n\n".join(block.replace(GATEWAY, gateway) for gateway in gateways)
    lines = (DEPLOYED / "mosquitto.conf").read_text().splitlines()
    users = ["central", "console", "integrator", "scada", *gateways]
    return {
        "users": {user: f"{user}-password" for user in users},
        "acl": acl.replace(block, copies),
        "config": [*(line for line in lines if not line.startswith(_OF_THE_MACHINE)), *config],
        "persistence": True,
    }
