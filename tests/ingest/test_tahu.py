"""Sparkplug B as Eclipse Tahu's `sparkplug-payload` writes it. It needs node and npm."""

import fcntl
import json
import shutil
import subprocess

import pytest

from support.inputs.scada import time_of, wait_for_count
from support.inputs.sources import OIL, T0, Bench
from support.inputs.toy_bundle import START, write_toy_bundle

PACKAGE = "sparkplug-payload@1.0.3"
TOPIC = "spBv1.0/Farm/+/+/{turbine}"
BEARING = "gearbox_bearing_temp"
# Reads [payload, algorithm] pairs, and compresses as Tahu's client does.
ENCODER = """
const tahu = require("sparkplug-payload").get("spBv1.0"), zlib = require("zlib");
const squeeze = {GZIP: zlib.gzipSync, DEFLATE: zlib.deflateSync};
for (const [payload, algorithm] of JSON.parse(require("fs").readFileSync(0))) {
  let bytes = tahu.encodePayload(payload);
  if (algorithm) bytes = tahu.encodePayload({
    uuid: "SPBV1.0_COMPRESSED", body: squeeze[algorithm](bytes),
    metrics: [{name: "algorithm", type: "String", value: algorithm}]});
  console.log(Buffer.from(bytes).toString("hex"));
}
"""


@pytest.fixture(scope="module")
def encode(request, tmp_path_factory):
    """encode([(message type, payload)], algorithm) gives (topic, bytes) for the device T01."""
    assert shutil.which("npm"), "the tests need node and npm: apt-get install nodejs npm"
    cache = getattr(request.config, "cache", None)
    folder = cache.mkdir(PACKAGE) if cache else tmp_path_factory.mktemp("tahu")
    with (folder / "turn").open("w") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)  # Parallel test processes share the folder.
        if not (folder / "installed").exists():
            flags = ["--no-package-lock", "--no-audit", "--ignore-scripts", "--prefix", folder]
            subprocess.run(["npm", "install", *flags, PACKAGE], check=True, cwd=folder)
            (folder / "installed").touch()

    def run(messages, algorithm=None):
        given = json.dumps([(payload, algorithm) for _, payload in messages])
        lines = subprocess.check_output(["node", "-e", ENCODER], input=given, text=True, cwd=folder)
        return [
            (f"spBv1.0/Farm/{kind}/edge" + "/T01" * (kind[0] == "D"), bytes.fromhex(line))
            for (kind, _), line in zip(messages, lines.split(), strict=True)
        ]

    return run


def message(kind, seq, time, *metrics):
    return kind, {"timestamp": time * 1000, "seq": seq, "metrics": metrics}


def node_birth(time, session=0):
    return message("NBIRTH", 0, time, {"name": "bdSeq", "type": "UInt64", "value": session})


def read(messages, **settings):
    bench = Bench(topic=TOPIC, format="sparkplug", **settings)
    for topic, payload in messages:
        bench.send(topic, payload)
    return bench


@pytest.mark.parametrize("algorithm", [None, "GZIP", "DEFLATE"])
def test_aliases_signs_and_qualities_whether_compressed_or_not(encode, algorithm):
    power, oil = {"alias": 1, "type": "Int32"}, {"alias": 2, "type": "Int16"}
    stale = {"properties": {"Quality": {"type": "Int32", "value": 500}}}
    born = power | {"name": "power", "value": -20}, oil | {"name": OIL, "value": -5}
    messages = [
        node_birth(T0),
        message("DBIRTH", 1, T0, *born),
        message("DDATA", 2, T0 + 600, power | {"value": 800}, oil | {"value": 0} | stale),
    ]
    rows = read(encode(messages, algorithm)).final_rows()
    assert rows == [(T0, {"power": -20, OIL: -5}), (T0 + 600, {"power": 800})]


def data_set(columns, *rows, name="Scada"):
    table = {"numOfColumns": len(columns), "columns": [*columns], "types": [*columns.values()]}
    return {"name": name, "type": "DataSet", "value": table | {"rows": rows}}


WIDE = {"power": "Double", OIL: "Int16"}
LONG = {"Name": "String", "Value": "Double"}


@pytest.mark.parametrize(
    ("metrics", "settings"),
    [
        ([data_set(WIDE, [812.5, -4])], {}),
        ([data_set(LONG, [OIL, -4], ["power", 812.5])], {}),
        ([data_set(LONG | {"Quality": "Int32"}, [OIL, -4, 192], ["power", 812.5, 192])], {}),
        (
            [data_set(WIDE, [812.5, -4], name="Avg"), data_set(WIDE, [999, 9], name="Max")],
            {"tag_pattern": "Avg/{tag}"},
        ),
    ],
)
def test_the_cells_of_a_data_set_are_values_until_a_death(encode, metrics, settings):
    other = {"name": "other", "type": "Double", "value": 1}
    messages = [
        message("DBIRTH", 1, T0, *metrics),
        message("DDEATH", 2, T0 + 400),
        message("DBIRTH", 3, T0 + 600, other | {"name": "Avg/power" if settings else "power"}),
    ]
    rows = read(encode(messages), **settings).final_rows()
    assert rows == [(T0, {"power": 812.5, OIL: -4}), (T0 + 600, {"power": 1})]


def test_two_data_sets_with_the_same_columns_are_not_mixed_up(encode):
    tables = data_set(WIDE, [812.5, -4], name="Avg"), data_set(WIDE, [999, 9], name="Max")
    bench = read(encode([message("DBIRTH", 1, T0, *tables)]))
    assert (bench.final_rows(), list(bench.counts())) == ([], ["unmapped"])


def test_each_row_of_a_data_set_with_a_time_column_is_a_sample(encode):
    columns = {"Sampled": "DateTime"} | WIDE
    rows = [[(T0 + 600 * n) * 1000, 100 * n, 50 + n] for n in range(3)]
    messages = [
        message("DBIRTH", 1, T0, data_set(columns)),
        message("DDATA", 2, T0 + 1800, data_set(columns, *rows)),
    ]
    expected = [(T0 + 600 * n, {"power": 100 * n, OIL: 50 + n}) for n in range(3)]
    assert read(encode(messages)).final_rows() == expected


def test_an_agent_that_missed_a_birth_says_so_and_then_scores_the_flushed_history(
    encode, tmp_path, broker, subscribe, start_agent
):
    def metrics(names, row, hot=0, **more):
        values = {"power": 1000.0 + row, OIL: 50.0, BEARING: 60.0 + hot}
        stamp = {"type": "Double", "timestamp": (START + 600 * row) * 1000, **more}
        return [{"alias": at, "value": values[name], **stamp} for at, name in enumerate(names)]

    def births(names, row, session):
        named = [one | {"name": name} for one, name in zip(metrics(names, row), names, strict=True)]
        time = START + 600 * row
        return [node_birth(time, session), message("DBIRTH", 1, time, *named)]

    def data(names, seq, row, sent=None, **more):
        return message("DDATA", seq, START + 600 * (sent or row), *metrics(names, row, **more))

    write_toy_bundle(tmp_path / "toy.bundle")
    centre = subscribe(broker, "windvigil/v1/#")
    config = f'[[subscriptions]]\ntopic = "{TOPIC}"\nformat = "sparkplug"'
    agent = start_agent(broker, tmp_path / "toy.bundle", config=config)
    agent.wait_until_up(centre)
    first, swapped = ["power", OIL, BEARING], ["power", BEARING, OIL]
    centre.publish_all(encode([*births(first, 0, 0), *(data(first, n + 1, n) for n in (1, 2, 3))]))
    wait_for_count(centre, rows=2)
    agent.stop()
    agent.start().wait_until_up(centre)

    centre.publish_all(encode([data(swapped, n - 3, n) for n in range(5, 15)]))
    assert (
        "Farm/edge needs a rebirth" in wait_for_count(centre, no_birth=10)["problems"]["sparkplug"]
    )

    history = [data(swapped, n - 13, n, sent=21, hot=5, isHistorical=True) for n in range(15, 21)]
    live = [data(swapped, n - 14, n) for n in (22, 23)]
    centre.publish_all(encode([*births(swapped, 21, 2), *history, *live], "GZIP"))
    raised = centre.wait_for_event(kind="component", type="raised")
    assert (raised["since"], raised["time"], raised["residual"]) == (time_of(15), time_of(20), 5)
    centre.wait_for_health(problems={})
