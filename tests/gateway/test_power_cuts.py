import random
import time

from support.brokers.deployed_broker import SITE, deployed
from support.inputs.scada import HOT, time_of
from support.inputs.toy_bundle import START, toy_message, write_toy_bundle
from support.waiting import PATIENCE_SECONDS, wait_for
from windvigil.times import format_time

TURBINES = ["T01", "T02", "T03"]
KILLS, ROWS_PER_KILL = 50, 60


def catch_up(scada, gateway, mark):
    """Returns once the agent has stored the effect of all that was published before."""
    scada.publish("windvigil/replay/ask", {"replay": "test", "sent": mark})
    answer = {"replay": "test", "sent": mark, "site": SITE, "gateway": gateway}
    wait_for(lambda: answer in scada.payloads(), f"{gateway} to catch up")


def test_fifty_kills_lose_and_invent_no_event(start_broker, subscribe, start_agent, tmp_path):
    seeded = random.Random(4)
    rows = KILLS * ROWS_PER_KILL
    hot = {name: [seeded.random() < 0.8 for _ in range(rows)] for name in TURBINES}
    write_toy_bundle(tmp_path / "farm.wvb", TURBINES)
    # With Mosquitto's usual 20 in flight there are more commits to be killed between.
    options = deployed(["calm", "killed"], config=["max_inflight_messages 20"])
    local, upstream = start_broker(**options), start_broker(**options)
    scada = subscribe(local, "windvigil/replay/answer", user="scada")
    compile_once = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path / "pyc")}
    centres, agents = {}, {}
    for name, centre in (("calm", local), ("killed", upstream)):
        centres[name] = subscribe(centre, "windvigil/v1/#", user="central")
        agents[name] = start_agent(
            local.url_for(name),
            tmp_path / "farm.wvb",
            upstream=centre.url_for(name),
            site=SITE,
            gateway=name,
            environment=compile_once,
        )
    for name, agent in agents.items():
        agent.wait_until_up(centres[name])

    victim, caught_midway = agents["killed"], 0
    victim.kill()
    for first in range(0, rows, ROWS_PER_KILL):
        scada.publish_all(
            (f"scada/{name}", toy_message(index, HOT * hot[name][index]))
            for index in range(first, first + ROWS_PER_KILL)
            for name in TURBINES
        )
        connections, deadline = victim.log.count("-scada."), time.monotonic() + PATIENCE_SECONDS
        victim.start()
        while victim.log.count("-scada.") == connections:
            assert time.monotonic() < deadline, victim.log
            time.sleep(0.001)
        time.sleep(0.002 * 50 ** seeded.random())  # 2 to 100 ms, to suit slow and fast machines.
        victim.kill()
        caught_midway += len(centres["killed"].events()) < len(centres["calm"].events())
    victim.start().wait_until_up(centres["killed"])
    for name, agent in agents.items():
        catch_up(scada, name, rows)
        wait_for(lambda agent=agent: agent.status()["outbox"]["depth"] == 0)

    for name in TURBINES:
        marks = "".join("x" if violation else "." for violation in hot[name])
        sixths = [time_of(at + 5) for at in range(rows) if f".{marks}".startswith(".xxxxxx", at)]
        calm = centres["calm"].events(turbine=name)
        assert [event["time"] for event in calm if event["type"] == "raised"] == sixths
        assert centres["killed"].events(turbine=name) == calm
    assert caught_midway >= 5


def test_fast_samples_that_were_acknowledged_outlive_a_kill(
    start_broker, subscribe, start_agent, bundle
):
    """Those are stored only in the journal. The mean shows whether any is missing."""
    broker = start_broker(config=["log_type all"])
    centre = subscribe(broker, "windvigil/v1/#")
    config = '[[subscriptions]]\ntopic = "scada/{turbine}"\ndata = "samples"'
    agent = start_agent(broker, bundle, config=config)
    agent.wait_until_up(centre)

    def samples(seconds):
        for second in seconds:
            residual = 2.0 if 10 <= second < 330 else 0.0
            yield "scada/T01", toy_message(0, residual) | {"time": format_time(START + second)}

    def acknowledged():
        return broker.log.count("Received PUBACK from windvigil-default-gw-scada")

    centre.publish_all(samples([0]))  # A turbine's first is committed in full.
    wait_for(acknowledged)
    centre.publish_all(samples(range(10, 330, 10)))
    wait_for(lambda: acknowledged() > 16)
    agent.kill()
    agent.start()
    centre.publish_all(samples(range(330, 2400, 10)))

    def first_residual():
        return [one["monitors"][0]["residuals"][:1] for one in agent.status()["turbines"]]

    [[first]] = wait_for(lambda: any(found := first_residual()) and found)
    assert (first["time"], first["residual"]) == (time_of(0), round(2.0 * 320 / 600, 2))
