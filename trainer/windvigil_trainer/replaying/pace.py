"""How fast to publish. Past 1,000 queued messages a default Mosquitto drops them in silence."""

import contextlib
import secrets
import time

from pydantic import ValidationError

from windvigil.contract.health import Health
from windvigil.contract.pacing import ANSWER_TOPIC, ASK_TOPIC, Answer, Ask
from windvigil.contract.topics import health_topic
from windvigil.mqtt.client import BlockingClient, BrokerError
from windvigil.terminal import notice

_MOST_AHEAD = 800
_ASK_EVERY_ROWS = 400
_ASK_AGAIN_SECONDS = 5.0  # An agent that restarts may have lost the question.
_STALL_SECONDS = 300.0
_BLIND_ROWS_PER_SECOND = 200.0


class AgentStalled(Exception):
    pass


class FixedPace:
    def __init__(self, rows_per_second: float) -> None:
        self._interval = 1 / rows_per_second
        self._next_at = time.monotonic()

    def wait_to_send(self, sent: int) -> None:
        now = time.monotonic()
        time.sleep(max(self._next_at - now, 0.0))
        # After a hold-up it makes up only a little: a burst is what overruns a queue.
        self._next_at = max(self._next_at, now - 0.1) + self._interval

    def finish(self, sent: int) -> list[str]:
        return []


class AgentPace:
    """Stays a bounded number of rows ahead of the slowest agent, or goes slowly if none answers."""

    def __init__(self, client: BlockingClient) -> None:
        self._client = client
        self._token = secrets.token_hex(8)
        self._scored: dict[str, int] = {}
        self._expected: set[str] = set()  # Their health says that they run.
        self._blind: FixedPace | None = None
        self._may_ask = False
        with contextlib.suppress(BrokerError):
            client.subscribe(ANSWER_TOPIC)
            self._ask(0)
            client.flush()
            self._may_ask = True
        with contextlib.suppress(BrokerError):
            client.subscribe(health_topic(None, None))

    def wait_to_send(self, sent: int) -> None:
        if sent == _MOST_AHEAD:
            self._wait_for_first_answers(expected_seconds=60.0, unknown_seconds=3.0)
            if not self._scored:
                notice(
                    f"No agent answers on this broker, so going on at {_BLIND_ROWS_PER_SECOND:.0f} "
                    "rows/s. Set --rate for another pace."
                )
                self._blind = FixedPace(_BLIND_ROWS_PER_SECOND)
        if sent and sent % _ASK_EVERY_ROWS == 0 and self._may_ask:
            self._ask(sent)
            self._listen(0.0)
            self._wait_until_scored(sent + _ASK_EVERY_ROWS - _MOST_AHEAD, sent)
        if self._blind and not self._scored:
            self._blind.wait_to_send(sent)

    def finish(self, sent: int) -> list[str]:
        if self._may_ask:
            self._ask(sent)
            if sent <= _MOST_AHEAD:
                self._wait_for_first_answers(expected_seconds=10.0, unknown_seconds=0.5)
            self._wait_until_scored(sent, sent)
        return sorted(self._scored)

    def _wait_for_first_answers(self, expected_seconds: float, unknown_seconds: float) -> None:
        started = time.monotonic()
        while self._may_ask:
            self._listen(0.02)
            waited = time.monotonic() - started
            if not self._scored:
                done = waited > (expected_seconds if self._expected else unknown_seconds)
            else:
                # On a central broker most gateways are up, yet take their rows elsewhere.
                done = self._expected <= self._scored.keys() or waited > 2 * unknown_seconds
            if done:
                return

    def _wait_until_scored(self, rows: int, sent: int) -> None:
        started = asked_at = time.monotonic()
        while behind := [agent for agent, scored in self._scored.items() if scored < rows]:
            if time.monotonic() - started > _STALL_SECONDS:
                raise AgentStalled(
                    f"Agent {behind[0]} has taken no rows for {_STALL_SECONDS:.0f} s."
                )
            if time.monotonic() - asked_at > _ASK_AGAIN_SECONDS:
                if asked_at == started:
                    notice(f"Waiting for agent {behind[0]} to catch up.")
                asked_at = time.monotonic()
                self._ask(sent)
            self._listen(0.5)

    def _ask(self, sent: int) -> None:
        self._client.publish(ASK_TOPIC, Ask(replay=self._token, sent=sent).model_dump_json())

    def _listen(self, seconds: float) -> None:
        while message := self._client.receive(seconds):
            seconds = 0.0
            with contextlib.suppress(ValidationError):
                if message.topic != ANSWER_TOPIC:
                    health = Health.model_validate_json(message.payload)
                    if health.status == "up":
                        self._expected.add(f"{health.site}/{health.gateway}")
                elif (answer := Answer.model_validate_json(message.payload)).replay == self._token:
                    agent = f"{answer.site}/{answer.gateway}"
                    self._scored[agent] = max(answer.sent, self._scored.get(agent, 0))
