"""How fast a backlog leaves the broker."""

import time
from collections.abc import Iterator, Sequence
from statistics import median

import psutil

from benchmarks.footprint import workload
from benchmarks.footprint.figures import Figure
from benchmarks.footprint.rig import DEPLOYED, HEALTH, STOCK, Rig, open_rig
from windvigil.contract.pacing import ANSWER_TOPIC
from windvigil.mqtt.connecting import Message
from windvigil_trainer.simulation import SimulatedFarm

_ROUNDS = 3
_ROWS_PER_ROUND = 2 * workload.ROWS_PER_DAY
_PLAIN_AGENT_MESSAGES = 1000
_SAMPLING_TURBINES = 20
_BROKERS = {"": DEPLOYED, ", stock Mosquitto": STOCK}
_RATE = "messages/s"


def rows() -> Iterator[Figure]:
    messages = workload.interleaved(workload.farm_rows(_ROUNDS * _ROWS_PER_ROUND))
    for label, settings in _BROKERS.items():
        agent, bare = _race(messages, "rows", settings, rows=len(messages))
        measure = f"Draining rows, 100 turbines{label}"
        yield Figure(measure, agent, _RATE, bare, "bare subscriber", at_least=0.5)
        if settings == DEPLOYED:
            plain = _plain_agent_rate(messages[:: len(messages) // _PLAIN_AGENT_MESSAGES])
            yield Figure(measure, agent, _RATE, plain, "plain agent", at_least=10)


def samples() -> Iterator[Figure]:
    windows = 3 * _ROUNDS
    means = list(workload.farm_rows(windows + 1).items())[:_SAMPLING_TURBINES]
    messages = workload.interleaved(
        {turbine: list(workload.one_second_samples(rows)) for turbine, rows in means}
    )
    for label, settings in _BROKERS.items():
        # The last window is still open at the end.
        agent, bare = _race(messages, "samples", settings, rows=(windows - 1) * len(means))
        measure = f"Draining one-second samples{label}"
        yield Figure(measure, agent, _RATE, bare, "bare subscriber", at_least=0.3)


def _race(messages: Sequence[Message], data: str, settings: str, rows: int) -> tuple[float, float]:
    """The median rates of the agent and the bare subscriber, which take each backlog in turn."""
    size = len(messages) // _ROUNDS
    agent_rates, bare_rates = [], []
    with open_rig(settings) as rig:
        agent = rig.start_agent(workload.farm_bundle(), data)
        bare = rig.start_baseline("bare_subscriber")
        for start in range(0, len(messages), size):
            _build_backlog(rig, messages[start : start + size], agent, bare)
            bare_rates.append(size / _seconds_to_drain(rig, bare, "baseline/answer"))
            agent_rates.append(size / _seconds_to_drain(rig, agent, ANSWER_TOPIC))
        rig.wait_for(HEALTH, messages=len(messages), rows=rows)  # Refusing them would be faster.
    return median(agent_rates), median(bare_rates)


def _plain_agent_rate(messages: Sequence[Message]) -> float:
    with open_rig() as rig:
        history = SimulatedFarm(turbines=1, days=365).write(rig.folder / "history.csv")
        plain = rig.start_baseline("plain_agent", history)
        _build_backlog(rig, messages, plain)
        return len(messages) / _seconds_to_drain(rig, plain, "baseline/answer")


def _build_backlog(rig: Rig, messages: Sequence[Message], *subscribers: psutil.Process) -> None:
    for subscriber in subscribers:
        subscriber.suspend()
    rig.publish(messages)
    rig.ask()


def _seconds_to_drain(rig: Rig, subscriber: psutil.Process, answer_topic: str) -> float:
    began = time.monotonic()
    subscriber.resume()
    return rig.wait_for(answer_topic) - began
