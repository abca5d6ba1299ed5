"""Gets the fleet's retained state from the broker, and notes whatever may be missing from it."""

import functools
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from windvigil.contract.order_topics import Channels
from windvigil.contract.topics import PROBE, alarm_topic, health_topic, summary_topic
from windvigil.errors import WindvigilError
from windvigil.fleet.snapshot import Gateway, Snapshot
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.limits import NO_RETAIN
from windvigil.mqtt.probe import Probe, Retention
from windvigil.mqtt.retained import look_up
from windvigil.terminal import notice

_LISTEN_SECONDS = 5.0
_TRIES, _PAUSE_SECONDS = 3, 0.5  # Health may pass the messages that it counts.
_WHY_NO_LIST = {
    Retention.BY_NAME: "The broker sends no retained messages to wildcard subscriptions, so it "
    "cannot list gateways. Name each with --site and --gateway.",
    Retention.NONE: f"The broker {NO_RETAIN}, so it holds no state of gateways or alarms.",
    Retention.UNKNOWN: "No retained message came. Either no gateway has reported, or the ACL hides "
    "them, or the broker sends none to wildcards; then name each with --site and --gateway.",
}


class PartialView(WindvigilError):
    def __init__(self, gaps: Sequence[str]) -> None:
        super().__init__(" ".join(["This view is not complete.", *gaps]))


class Survey:
    def __init__(self, client: BlockingClient, site: str | None, *filters: str) -> None:
        """Reads health and these filters, and stays subscribed to them."""
        self._client, self._site = client, site
        self.snapshot = Snapshot()
        self._by_name = not client.limits.wildcards
        if not self._by_name:
            self.snapshot.gather(client, health_topic(site, None), *filters)
        self._wildcards_answer = self.snapshot.has_retained

    def named(self, names: Iterable[str]) -> list[Gateway]:
        assert self._site is not None
        gateways = [self.snapshot.gateway(self._site, name) for name in dict.fromkeys(names)]
        if not self._wildcards_answer or self.snapshot.gaps:
            self._look_up(health_topic(one.site, one.name) for one in gateways)
            self._by_name |= not self._wildcards_answer and self.snapshot.has_retained
        return gateways

    def why_no_list(self) -> str | None:
        """Why gateways may be missing although nothing was cut off."""
        return _WHY_NO_LIST.get(self._retention)

    def listen(self, found: Callable[[], object], seconds: float = _LISTEN_SECONDS) -> None:
        deadline = time.monotonic() + seconds
        while not found() and time.monotonic() < deadline:
            if message := self._client.receive(0.1):
                self.snapshot.take(message)

    def choose(self, names: Sequence[str]) -> list[Gateway]:
        """The named gateways, to which the snapshot is then narrowed; or else all there are."""
        snapshot = self.snapshot
        if not names:
            if why := self.why_no_list():
                snapshot.gaps.append(why)
                if self._retention is Retention.BY_NAME:
                    self.listen(snapshot.reporting)
            return snapshot.reporting()
        gateways = self.named(names)
        snapshot.gateways = {(one.site, one.name): one for one in gateways}
        snapshot.gaps = [
            f"{_name(one)} has not reported to this broker." for one in gateways if not one.health
        ]
        return [one for one in gateways if one.health]

    def complete_alarms(self, gateways: Sequence[Gateway], *, read_already: bool) -> None:
        """Holds what came against what each gateway says that it has published."""
        if not gateways:
            return
        if not read_already or not self._lists:
            self._fetch_alarms(gateways)
        self._complete(gateways, "alarms", self._alarms_missing, self._fetch_alarms)

    def complete_feedback(self, gateways: Sequence[Gateway], *, read_already: bool) -> None:
        if not gateways:
            return
        if not read_already or not self._lists:
            self._fetch_feedback(gateways)
        self._complete(gateways, "feedback entries", _feedback_missing, self._fetch_feedback)

    def fetch_orders(self, gateways: Sequence[Gateway]) -> None:
        self._look_up(one.channels.result() for one in gateways)
        if self._lists:
            self._look_up(one.channels.order() for one in gateways)
        else:
            notice("This broker cannot list the orders that wait, so none is shown.")

    def fetch_summaries(self, gateways: Sequence[Gateway]) -> None:
        if self._lists:
            self._look_up(summary_topic(one.site, None) for one in gateways)
        else:
            self._look_up(summary_topic(one.site, t) for one in gateways for t in one.turbines())

    def fetch_alarm(self, turbine: str, alarm: str) -> None:
        self._look_up([alarm_topic(self._site, turbine, alarm)])

    @functools.cached_property
    def _retention(self) -> Retention:
        if self._wildcards_answer:
            return Retention.FULL
        if self._by_name:
            return Retention.BY_NAME
        # No gateway has this name, and whoever may send orders may write here.
        topic = Channels(self._site or PROBE, PROBE).upload(secrets.token_hex(8))
        return Probe(self._client.settings).retention(topic)

    @property
    def _lists(self) -> bool:
        return self._retention is Retention.FULL

    def _look_up(self, filters: Iterable[str]) -> None:
        self.snapshot.absorb(look_up(self._client, list(dict.fromkeys(filters))))

    def _complete(
        self,
        gateways: Sequence[Gateway],
        what: str,
        missing: Callable[[Gateway], int],
        fetch: Callable[[Sequence[Gateway]], None],
    ) -> None:
        # Live health goes on arriving, and must not raise the bar while it is being reached.
        claims = [Gateway(g.site, g.name, g.health, feedback=g.feedback) for g in gateways]
        for attempt in range(_TRIES):
            if short := [one for one in claims if missing(one)]:
                time.sleep(attempt * _PAUSE_SECONDS)
                fetch(short)
        for one in claims:
            if count := missing(one):
                self.snapshot.gaps.append(
                    f"{_name(one)} has {what} that did not come ({count}): they wait in its "
                    "outbox, or the broker has lost them, or its ACL forbids them."
                )
            elif not self._lists and not (one.inventory and one.health and one.health.time):
                cause = "was cut off, and may have" if one.inventory else "is too old to list its"
                later = f"later {what} than it listed" if one.inventory else what
                self.snapshot.gaps.append(f"{_name(one)} {cause} {later}.")

    def _alarms_missing(self, gateway: Gateway) -> int:
        if not (inventory := gateway.inventory):
            return 0
        turbines = set(gateway.turbines())
        found = Counter(
            event.alarm
            for event in self.snapshot.alarms.values()
            if event.turbine in turbines and event.site == gateway.site
        )
        return (Counter(inventory.alarms) - found).total()

    def _fetch_alarms(self, gateways: Sequence[Gateway]) -> None:
        places = [(one, turbine) for one in gateways for turbine in one.turbines()]
        if self._lists:
            self._look_up(alarm_topic(one.site, turbine, None) for one, turbine in places)
            return
        # Where the list is absent or old, the monitors' own alarms can still be found.
        self.fetch_summaries(
            [g for g in gateways if not (g.inventory and g.health and g.health.time)]
        )
        self._look_up(
            alarm_topic(one.site, turbine, alarm)
            for one, turbine in places
            for alarm in (
                *(one.inventory.alarms if one.inventory else ()),
                *self.snapshot.monitors.get((one.site, turbine), ()),
            )
        )

    def _fetch_feedback(self, gateways: Sequence[Gateway]) -> None:
        if self._lists:
            self._look_up(one.channels.feedback() for one in gateways)
            return
        for gateway in gateways:
            inventory = gateway.inventory
            name = inventory.last_feedback if inventory else None
            for _ in range(inventory.feedback if inventory else 0):
                if name and name not in gateway.feedback:
                    self._look_up([gateway.channels.feedback(name)])
                if not name or name not in gateway.feedback:
                    break
                name = gateway.feedback[name].previous


def survey_fleet(
    client: BlockingClient, site: str | None = None, names: Sequence[str] = ()
) -> Snapshot:
    """Gateways, alarms and orders. `names` narrows it to those gateways of the site."""
    every = Channels(site, None)
    wide = () if names else (alarm_topic(site, None, None), every.order(), every.result())
    survey = Survey(client, site, *wide)
    gateways, snapshot = survey.choose(names), survey.snapshot
    read_already = not names and not snapshot.gaps
    survey.complete_alarms(gateways, read_already=read_already)
    if gateways and not read_already:
        survey.fetch_orders(gateways)
    if cut_off := [one for one in gateways if one.health and not one.health.time]:
        gaps = list(snapshot.gaps)
        survey.fetch_summaries(cut_off)
        snapshot.gaps = gaps  # They only date the last row.
    if names:
        snapshot.gateways = {k: one for k, one in snapshot.gateways.items() if one.name in names}
    return snapshot


def survey_feedback(client: BlockingClient, site: str | None, names: Sequence[str]) -> Snapshot:
    survey = Survey(client, site, *(() if names else [Channels(site, None).feedback()]))
    gateways = survey.choose(names)
    survey.complete_feedback(gateways, read_already=not names and not survey.snapshot.gaps)
    return survey.snapshot


def _feedback_missing(gateway: Gateway) -> int:
    inventory = gateway.inventory
    if not inventory or not inventory.feedback:
        return 0
    lacks_last = inventory.last_feedback not in gateway.feedback
    return max(inventory.feedback - len(gateway.feedback), int(lacks_last))


def _name(gateway: Gateway) -> str:
    return f"{gateway.site}/{gateway.name}"
