"""What each role can and cannot do on a broker with the ACL of deploy/."""

import itertools

from support.brokers.deployed_broker import deployed
from support.waiting import wait_for

NORTH = "windvigil/v1/north"
OWN, OTHER = f"{NORTH}/gateway/gw-01", f"{NORTH}/gateway/gw-02"
TURBINE = {f"{NORTH}/turbine/T01/{end}" for end in ("event", "alarm/gearbox_bearing", "summary")}
ELSEWHERE = "windvigil/v1/south/turbine/T01/event"
ASK, ANSWER = "windvigil/replay/ask", "windvigil/replay/answer"


def under(gateways, *ends):
    return {f"{gateway}/{end}" for gateway, end in itertools.product(gateways, ends)}


SENT_DOWN = ("cmd/order/1", "cmd/upload/1", "cmd/chunk/1-0", "cmd/chunk/1/0")
SENT_UP = ("health", "cmd/result", "cmd/feedback/1")
OUTPUT = TURBINE | {ELSEWHERE} | under([OWN, OTHER], *SENT_DOWN, *SENT_UP)
TOPICS = OUTPUT | {"scada/T01", ASK, ANSWER}
WRITES = {
    "gw-01": TURBINE | under([OWN], *SENT_UP, "cmd/order/1") | {ANSWER},
    "central": under([OWN, OTHER], *SENT_DOWN),
    "console": under([OWN, OTHER], "cmd/order/1"),
    "integrator": set(),
    "scada": {"scada/T01", ASK},
}
READS = {
    "gw-01": under([OWN], *SENT_DOWN) | {"scada/T01", ASK},
    "central": OUTPUT,
    "console": OUTPUT,
    "integrator": TURBINE | {ELSEWHERE} | under([OWN, OTHER], "health"),
    "scada": {ANSWER},
}


def test_each_role_reads_and_writes_only_what_it_needs(start_broker, subscribe):
    options = deployed(["gw-01", "gw-02"])
    options["users"]["witness"] = "witness-password"
    options["acl"] += "\nuser witness\ntopic readwrite #\n"
    broker = start_broker(**options)
    clients = {user: subscribe(broker, "#", user=user) for user in [*WRITES, "witness"]}

    def topics(reader, payload):
        return {m.topic for m in list(clients[reader].messages) if m.payload == payload.encode()}

    for payload, client in [*clients.items(), ("the end", clients["witness"])]:
        client.publish_all([(topic, payload) for topic in sorted(TOPICS)])
    wait_for(lambda: all(topics(user, "the end") for user in clients))

    assert {user: topics("witness", user) for user in WRITES} == WRITES
    assert {user: topics(user, "witness") for user in READS} == READS
