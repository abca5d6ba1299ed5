"""Each bad push is refused with its reason upstream, while the old bundle goes on scoring."""

import json
import zipfile

from onnx import load_from_string

from support.brokers.deployed_broker import GATEWAY
from support.fleet_site import cut, seal, sha256
from support.inputs.toy_bundle import toy_spec
from support.waiting import wait_for
from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.fleet.signing import write_key_pair


def rewritten(path, change):
    """A copy of a bundle, after `change` has had its members, by name."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    copy = path.with_name("rewritten.wvb")
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return copy


def with_model(path, edit=None, **fields):
    parts = PartStore()
    spec = toy_spec(parts, rise=11.0)
    [monitor] = spec.monitors
    if edit:
        model = load_from_string(parts.part(monitor.model.part))
        edit(model.graph)
        fields["part"] = parts.add(model.SerializeToString(), "onnx")
    monitor = monitor.model_copy(update={"model": monitor.model.model_copy(update=fields)})
    with BundleWriter(path, "toy") as writer:
        writer.add_turbine(spec.model_copy(update={"monitors": [monitor]}), parts)
        writer.finish()
    return path


def flip(content):
    return content[:9] + bytes([content[9] ^ 1]) + content[10:]


def no_signature(site, path):
    site.order("0" * 16, json.loads(seal(site.key, cut(path)[0])[1]["order"]))


def untrusted_key(site, path):
    site.offer(*cut(path), key=write_key_pair(site.folder / "stranger")[0])


def changed_order(site, path):
    name, envelope = seal(site.key, cut(path)[0], gateways=["gw-02"])
    site.order(name, envelope | {"order": envelope["order"].replace("gw-02", GATEWAY)})


def flipped_byte(site, path):
    action, chunks = cut(path)
    site.offer(action, [chunks[0], flip(chunks[1]), *chunks[2:]])


def missing_chunk(site, path):
    action, chunks = cut(path)
    site.offer(action, [chunks[0], None, *chunks[2:]])


def part_changed_before_signing(site, path):
    def change(members):
        [name] = [name for name in members if name.endswith(".onnx")]
        members[name] = flip(members[name])

    site.offer(*cut(rewritten(path, change)))


def too_large(site, path):
    chunks = {"size": 201_000_000, "chunk_bytes": 1_000_000, "chunks": ["0" * 64] * 201}
    site.offer(cut(path)[0] | chunks, [])


def expands_hugely(site, path):
    zeros = bytes(45_000_000)
    parts = {f"{sha256(bytes(number))}.npy": zeros for number in range(5)}
    site.offer(*cut(rewritten(path, lambda members: members.update(parts)), 100_000))


def path_outside(site, path):
    site.offer(*cut(rewritten(path, lambda members: members.update({"../../escaped": b"x"}))))


def newer_format(site, path):
    def change(members):
        members["manifest.json"] = json.dumps(json.loads(members["manifest.json"]) | {"format": 9})

    site.offer(*cut(rewritten(path, change)))


def unknown_operator(site, path):
    site.offer(*cut(with_model(path, lambda graph: setattr(graph.node[0], "op_type", "Pow"))))


def external_data(site, path):
    def edit(graph):
        graph.initializer[0].data_location = 1
        graph.initializer[0].external_data.add(key="location", value="weights.bin")

    site.offer(*cut(with_model(path, edit)))


CASES = [
    (no_signature, "unsigned", "no signature"),
    (untrusted_key, "untrusted_key", "does not trust"),
    (changed_order, "signature", "changed or forged"),
    (flipped_byte, "hash", "Chunk 1 does not match"),
    (missing_chunk, "missing_chunk", "Chunk 1 is missing"),
    (part_changed_before_signing, "hash", "does not match its hash"),
    (lambda site, path: site.offer(*cut(path), sequence=1), "replayed", "older than"),
    (lambda site, path: site.offer(*cut(path), gateways=["gw-02"]), "address", "gateway gw-02"),
    (lambda site, path: site.offer(*cut(path), site="south"), "address", "site south"),
    (too_large, "size", "limit of 200 MB"),
    (expands_hugely, "size", "expands to 225.0 MB"),
    (path_outside, "archive", "../../escaped"),
    (newer_format, "format", "has format 9"),
    (unknown_operator, "model", "'Pow'"),
    (external_data, "model", "external data"),
    (
        lambda site, path: site.offer(*cut(with_model(path, test_outputs=[61.01]))),
        "test_vectors",
        "does not reproduce",
    ),
    (lambda site, _: site.order(*seal(site.key, {"type": "reboot"})), "unsupported", "Upgrade"),
]


def test_bad_pushes_are_refused_with_their_reason_and_the_old_bundle_scores_on(site):
    (older_path, _), (old_path, old) = site.bundle("older", rise=20.0), site.bundle("old")
    agent = site.start()
    replayed = site.offer(*cut(older_path))
    site.wait_for_result(order=site.offer(*cut(old_path))[0], status="done")
    replay = (lambda site, _: site.order(*replayed), "replayed", "older than")

    for attempt, reason, words in [replay, *CASES]:
        before = len(site.results())
        attempt(site, site.bundle("new", rise=11.0)[0])
        [result] = wait_for(lambda n=before: site.results()[n:], words)

        assert (result["status"], result["reason"], result["bundle"]) == ("refused", reason, old)
        assert words in result["text"]
        event = site.raise_alarm()
        assert (event["bundle"], event["expected"]) == (old, 60.0)

    assert not list(site.folder.rglob("escaped"))
    wait_for(lambda: len(list(agent.state_dir.glob("fleet/bundles/*"))) == 2, "only two bundles")


def test_gateway_without_a_trusted_key_refuses_pushes_and_commands(site):
    (old_path, old), (new_path, _) = site.bundle("old"), site.bundle("new", rise=11.0)
    site.start(old_path, trust=False)

    for arguments in (["push", new_path], ["maintenance", "T01", "--for", "1h"]):
        line = site.command(*arguments, status=1)[GATEWAY]
        assert (line["reason"], line["bundle"]) == ("no_trusted_key", old)


def test_broker_that_drops_large_messages_is_named_and_smaller_chunks_pass(make_site):
    site = make_site(config=["message_size_limit 1500"])
    path, bundle = site.bundle("new", turbines=["T01", "T02"])
    site.start()

    refused = site.command("push", path, status=1)[GATEWAY]

    assert (refused["reason"], "--chunk-kb" in refused["text"]) == ("missing_chunk", True)
    assert site.command("push", path, "--chunk-kb", 1)[GATEWAY]["bundle"] == bundle
