"""The central team's side: publishes signed orders, and follows them to their results."""

import functools
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from windvigil.contract.order_topics import Channels
from windvigil.contract.orders import Action, Levels, Order, Result, Upload
from windvigil.contract.topics import PROBE, parse_topic
from windvigil.errors import InputError, WindvigilError
from windvigil.fleet.signing import Parcel, SigningKey
from windvigil.fleet.snapshot import Gateway
from windvigil.fleet.survey import PartialView, Survey
from windvigil.gateway.orders.trust import order_id
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.probe import Probe
from windvigil.terminal import notice
from windvigil.times import DAY

_FIRST_GATEWAY_SECONDS = 10.0
_CHUNKS_IN_FLIGHT = 16
_PROGRESS_SECONDS = 2.0
_PATIENCE_WHILE_CHECKING = 10  # A gateway is silent while it checks a bundle, which can be long.


@dataclass(slots=True)
class Errand:
    """One order to one gateway. Without `sealed`, it was refused before it was sent."""

    gateway: Gateway
    result: Result | None = None
    sealed: bytes = b""
    id: str = ""
    parcel: Callable[[], Parcel] | None = None  # Built again if needed: a fleet's would be large.
    size: int = 0
    chunks: int = 0
    levels: list[Levels] = field(default_factory=list)
    received: int = 0
    attempt: int = 1


def clear_chunks(
    client: BlockingClient, gateway: Gateway, name: str, upload: Upload | Errand
) -> None:
    for levels in upload.levels:
        for index in range(upload.chunks):
            client.publish(gateway.channels.chunk(name, index, levels), b"", retain=True)
    client.publish(gateway.channels.upload(name), b"", retain=True)


def forget_gateway(client: BlockingClient, site: str, name: str) -> int:
    """Removes the orders that wait under a mistyped name, and counts them."""
    channels = Channels(site, name)
    survey = Survey(client, site, channels.order(), channels.upload())
    [gateway] = survey.named([name])
    if gateway.health:  # Its session on the broker holds copies, which nobody else can remove.
        raise InputError(
            f"{site}/{name} has reported, so it will get its orders. Overrule them with another; "
            "`windvigil rollback` calls off a push."
        )
    if survey.why_no_list():
        raise WindvigilError("This broker does not list the orders that wait, so none was removed.")
    for order in gateway.orders:
        client.publish(channels.order(order), b"", retain=True)
    for order, upload in gateway.uploads.items():
        clear_chunks(client, gateway, order, upload)
    return len(gateway.orders)


class Dispatcher:
    def __init__(self, client: BlockingClient, key: SigningKey, site: str, *filters: str) -> None:
        self._client, self._key, self.site = client, key, site
        self.errands: list[Errand] = []
        self._allowed: dict[Levels, bool] = {}
        every = Channels(site, None)
        self.survey = Survey(client, site, every.order(), every.upload(), every.result(), *filters)
        self.snapshot = self.survey.snapshot

    def targets(self, names: Iterable[str]) -> list[Gateway]:
        """The named gateways, or else all of the site that have ever reported."""
        if names := list(names):
            return self.survey.named(names)
        self.survey.listen(self.snapshot.reporting, _FIRST_GATEWAY_SECONDS)  # It may be starting.
        if not (found := self.snapshot.reporting()):
            raise self._nobody()
        if gaps := [*self.snapshot.gaps, *filter(None, [self.survey.why_no_list()])]:
            raise PartialView(gaps)
        return found

    def serving(self, turbine: str) -> list[Gateway]:
        """The gateways that score the turbine, or else those that have had data from it."""

        def found() -> list[Gateway]:
            known = [(one, one.health) for one in self.snapshot.reporting() if one.health]
            scoring = [one for one, health in known if turbine in health.turbines]
            return scoring or [one for one, health in known if turbine in health.turbines_heard]

        why = self.survey.why_no_list()
        self.survey.listen(found if why else self.snapshot.reporting, _FIRST_GATEWAY_SECONDS)
        if gateways := found():
            return gateways
        if gaps := [*self.snapshot.gaps, *filter(None, [why])]:
            raise PartialView(gaps)
        if not self.snapshot.reporting():
            raise self._nobody()
        raise InputError(
            f"No gateway of site {self.site} reports a turbine {turbine}. "
            "Check its name with `windvigil fleet`, or name its gateway with --gateway."
        )

    def send(self, gateway: Gateway, action: Action) -> None:
        self._publish(self._add(gateway, action), None)

    def send_bundle(self, gateway: Gateway, make_parcel: Callable[[], Parcel]) -> None:
        parcel = make_parcel()
        errand = self._add(gateway, parcel.push)
        errand.parcel, errand.size = make_parcel, parcel.push.size
        errand.chunks = len(parcel.push.chunks)
        errand.levels = self._levels_for(gateway, either=gateway.reported("keys") is None)
        self._publish(errand, parcel)

    def most_chunk_bytes(self, gateway: Gateway) -> int:
        """By the size limit that the broker announces under MQTT 5."""
        longest_topic = gateway.channels.chunk("0" * 16, 100_000, 9)
        return max(self._probe.limits.payload_bytes(longest_topic), 1)

    def clear_stale_uploads(self) -> None:
        """Chunks of pushes that were answered after their sender left, or never finished."""
        # In a partial view, the order that still needs them may be the part that is missing.
        for gateway in () if self.snapshot.gaps else self.snapshot.gateways.values():
            for name, upload in list(gateway.uploads.items()):
                over = upload.ordered or time.time() - upload.started > DAY
                if over and name not in gateway.orders and not gateway.reported("receiving"):
                    clear_chunks(self._client, gateway, name, upload)

    def wait(self, patience_seconds: float) -> None:
        """Until all are answered, or none has made progress for that long."""
        progress_at = shown_at = time.monotonic()
        connected, shown = True, ""
        while any(errand.result is None for errand in self.errands):
            message = self._client.receive(0.1)
            now = time.monotonic()
            if message:
                self.snapshot.take(message)
                topic = parse_topic(message.topic)
                if topic and topic.rest == ("result",) and self._take_result(topic.name):
                    progress_at = time.monotonic()
            if self._client.connected and not connected:
                self._ask_again()
            connected = self._client.connected
            checking = any(e.result is None and 0 < e.size == e.received for e in self.errands)
            if now - progress_at > patience_seconds * (_PATIENCE_WHILE_CHECKING if checking else 1):
                return
            if now - shown_at >= _PROGRESS_SECONDS and (progress := self._progress()) != shown:
                notice(progress)
                shown, shown_at = progress, now

    def _nobody(self) -> WindvigilError:
        fix = "Check --site and the broker's ACL, or name a gateway with --gateway."
        return WindvigilError(
            f"No gateway of site {self.site} has reported to {self._client.settings.url}. "
            f"{self.survey.why_no_list() or fix}"
        )

    def _levels_for(self, gateway: Gateway, *, either: bool) -> list[Levels]:
        """Where its chunks go. With `either`, wherever a gateway of any release may look."""
        if either:
            both: tuple[Levels, ...] = (8, 9)
            return [levels for levels in both if self._may_send(gateway, levels)] or [9]
        # An ACL that was written for release 0.1 allows only 9 levels.
        return [8] if gateway.reported("chunk_levels") == 8 and self._may_send(gateway, 8) else [9]

    def _may_send(self, gateway: Gateway, levels: Levels) -> bool:
        if levels not in self._allowed:
            self._allowed[levels] = self._probe.may_send(gateway.channels.chunk(PROBE, 0, levels))
        return self._allowed[levels]

    @functools.cached_property
    def _probe(self) -> Probe:
        return Probe(self._client.settings)

    def _add(self, gateway: Gateway, action: Action) -> Errand:
        sequence = gateway.next_sequence()
        order = Order(site=self.site, gateways=[gateway.name], sequence=sequence, action=action)
        sealed = self._key.seal(order)
        self.errands.append(Errand(gateway, sealed=sealed, id=order_id(sealed)))
        gateway.orders[self.errands[-1].id] = order
        return self.errands[-1]

    def _publish(self, errand: Errand, parcel: Parcel | None) -> None:
        """The order goes last, so that no gateway looks for chunks that are not there yet."""
        client, channels = self._client, errand.gateway.channels
        client.check_allowed(Message(channels.order(errand.id), errand.sealed, retained=True))
        if parcel:
            upload = Upload(
                chunks=errand.chunks, started=int(time.time()), ordered=False, levels=errand.levels
            )
            client.publish(channels.upload(errand.id), upload.model_dump_json(), retain=True)
            shown_at = time.monotonic()
            for index, chunk in enumerate(parcel.chunks()):
                for levels in errand.levels:
                    client.publish(channels.chunk(errand.id, index, levels), chunk, retain=True)
                if index % _CHUNKS_IN_FLIGHT == _CHUNKS_IN_FLIGHT - 1:
                    client.flush()
                if time.monotonic() - shown_at >= _PROGRESS_SECONDS:
                    notice(f"{errand.gateway.name}: {index / errand.chunks:.0%} is at the broker.")
                    shown_at = time.monotonic()
        client.publish(channels.order(errand.id), errand.sealed, retain=True)
        if parcel:
            ordered = upload.model_copy(update={"ordered": True})
            client.publish(channels.upload(errand.id), ordered.model_dump_json(), retain=True)
        client.flush()

    def _take_result(self, name: str) -> bool:
        """Whether it was news."""
        result = self.snapshot.gateway(self.site, name).result
        own = (e for e in self.errands if e.gateway.name == name and e.result is None)
        errand = next((e for e in own if result and e.id == result.order), None)
        if errand is None or result is None:
            return False
        if result.status == "receiving":
            errand.received = result.received or 0
        elif result.reason and result.attempt < errand.attempt:
            return False
        elif result.reason in ("missing_chunk", "hash") and errand.parcel and errand.attempt == 1:
            # The broker may have restarted, or someone may have written over a chunk.
            notice(f"{name}: {result.text} Sending it once more.")
            errand.attempt = 2
            # Or the gateway's ACL may allow only the other topics.
            errand.levels = sorted({*errand.levels, *self._levels_for(errand.gateway, either=True)})
            self._publish(errand, errand.parcel())
        else:
            errand.result = result
            if errand.parcel:
                clear_chunks(self._client, errand.gateway, errand.id, errand)
        return True

    def _ask_again(self) -> None:
        """A result may have passed while we were cut off. A gateway answers a repeat alike."""
        for errand in self.errands:
            if errand.result is None:
                self._client.publish(
                    errand.gateway.channels.order(errand.id), errand.sealed, retain=True
                )

    def _progress(self) -> str:
        waiting = [errand for errand in self.errands if errand.result is None]
        text = f"{len(self.errands) - len(waiting)} of {len(self.errands)} gateways have answered"
        if size := sum(errand.size for errand in waiting):
            text += f"; the others have {sum(e.received for e in waiting) / size:.0%} of the bundle"
        return f"{text}."
