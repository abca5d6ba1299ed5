"""A site on a broker with the ACL of deploy/: its gateways, and a central team with a key.

`order` and `offer` speak the wire protocol as docs/reference/fleet-protocol.md gives it,
without windvigil's code.
"""

import hashlib
import itertools
import json
import time
import zipfile

from cryptography.hazmat.primitives.serialization import load_pem_private_key

from support.brokers.deployed_broker import GATEWAY, SITE, deployed
from support.command_line import windvigil
from support.inputs.scada import send_rows
from support.inputs.toy_bundle import write_toy_bundle
from support.waiting import wait_for
from windvigil.fleet.signing import write_key_pair

_SEQUENCES = itertools.count()


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def seal(key_file, action, *, site=SITE, gateways=(GATEWAY,), sequence=None):
    """Returns the order's id and its envelope."""
    key = load_pem_private_key(key_file.read_bytes(), None)
    sequence = sequence or int(time.time() * 1000) + next(_SEQUENCES)
    order = json.dumps(
        {"format": 1, "site": site, "gateways": gateways, "sequence": sequence, "action": action}
    )
    envelope = {
        "key": sha256(key.public_key().public_bytes_raw())[:16],
        "signature": key.sign(f"windvigil order\n{order}".encode()).hex(),
        "order": order,
    }
    return sha256("\n".join(envelope.values()).encode())[:16], envelope


def cut(path, chunk_bytes=500):
    """The push action for this file, and its chunks."""
    content = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        manifest = archive.read("manifest.json")
    chunks = [content[at : at + chunk_bytes] for at in range(0, len(content), chunk_bytes)]
    action = {
        "type": "push",
        "bundle": sha256(manifest)[:16],
        "turbines": sorted(json.loads(manifest)["turbines"]),
        "size": len(content),
        "chunk_bytes": chunk_bytes,
        "chunks": [sha256(chunk) for chunk in chunks],
    }
    return action, chunks


class Site:
    def __init__(self, folder, start_broker, start_agent, subscribe, gateways, **options):
        self.folder, self._start_agent = folder, start_agent
        self.broker = start_broker(**deployed(gateways, **options))
        filters = ["turbine/#", "gateway/+/health", "gateway/+/cmd/result"]
        self.central = subscribe(
            self.broker, *(f"windvigil/v1/{SITE}/{end}" for end in filters), user="central"
        )
        self.scada = subscribe(self.broker, user="scada")
        self.key, self.public_key = write_key_pair(folder / "team")
        self._next_row = {}

    def bundle(self, name, rise=10.0, turbines=("T01",), **settings):
        """Its path and id. It expects the bearing `rise` above the oil."""
        path = self.folder / f"{name}.wvb"
        return path, write_toy_bundle(path, turbines, rise=rise, **settings)

    def start(self, bundle=None, *flags, gateway=GATEWAY, trust=True, wait=True, **options):
        flags = [*flags, *(["--trust", self.public_key] if trust else [])]
        url = self.broker.url_for(gateway)
        agent = self._start_agent(url, bundle, *flags, site=SITE, gateway=gateway, **options)
        if wait:
            agent.wait_until_up(self.central)
        return agent

    def flags(self, key=None):
        return ["--key", key or self.key, *self.broker_flags(), "--site", SITE]

    def broker_flags(self, user="central"):
        return ["--broker", self.broker.url_for(user)]

    def command(self, *arguments, key=None, status=0, timeout=90):
        """Runs one that sends orders, and returns what it says of each gateway."""
        flags = [*self.flags(key), "--json", "--timeout", timeout]
        finished = windvigil(*arguments, *flags, status=status)
        return {line["gateway"]: line for line in json.loads(finished.stdout)["gateways"]}

    def topic(self, *levels, gateway=GATEWAY):
        return "/".join([f"windvigil/v1/{SITE}/gateway/{gateway}/cmd", *map(str, levels)])

    def order(self, name, envelope):
        self.central.publish(self.topic("order", name), envelope, retain=True)
        return name

    def offer(self, action, chunks, key=None, **fields):
        """A chunk that is None is left out. Returns the order's id and its envelope."""
        name, envelope = seal(key or self.key, action, **fields)
        messages = [(self.topic("chunk", name, n), c) for n, c in enumerate(chunks) if c]
        upload = {"chunks": len(chunks), "started": int(time.time()), "ordered": True}
        self.central.publish_all([*messages, (self.topic("upload", name), upload)], retain=True)
        return self.order(name, envelope), envelope

    def results(self, **fields):
        found = self.central.payloads(self.topic("result", gateway="+"))
        return [r for r in found if r["status"] != "receiving" and fields.items() <= r.items()]

    def wait_for_result(self, **fields):
        return wait_for(lambda: self.results(**fields), lambda: f"{fields} in {self.results()}")[0]

    def send(self, residuals, turbine="T01"):
        """The next rows. Residuals are those of a bundle with the default `rise`."""
        first = self._next_row.get(turbine, 0)
        self._next_row[turbine] = first + len(residuals)
        send_rows(self.scada, first, residuals, turbine)

    def raise_alarm(self, turbine="T01", residual=5.0):
        """Sends a healthy row and six hot ones, and returns the event that they raise."""
        fields = {"type": "raised", "kind": "component", "turbine": turbine}
        before = len(self.central.events(**fields))
        self.send([residual - 5] + [residual] * 6, turbine)
        return wait_for(lambda: self.central.events(**fields)[before:], "an alarm")[0]
