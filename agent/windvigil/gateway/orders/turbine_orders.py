"""Carries out the orders that concern one turbine: acknowledge, mute, replaced."""

import hashlib
import json

from windvigil.contract.events import Event
from windvigil.contract.order_topics import Channels
from windvigil.contract.orders import Acknowledge, Feedback, Mute, Replaced
from windvigil.core.alarms import Alarms, Origin
from windvigil.core.life_cycle import Cause
from windvigil.core.mutes import mute
from windvigil.detectors.maintenance import mark_replaced
from windvigil.gateway.extensions.interface import Host
from windvigil.gateway.orders.ledger import Ledger
from windvigil.gateway.orders.refusal import Refusal
from windvigil.gateway.turbines import Turbine
from windvigil.times import DAY, format_time, parse_time

MOST_FEEDBACK = 1000
_BLADE = "blade"
# A confirmed sensor fault, or a gap in the data, says nothing of a component's health.
_KINDS_WITH_FEEDBACK = ("component", "blade")
_RESTATED = {
    "text",
    "consecutive",
    "measured",
    "expected",
    "residual",
    "limit",
    "unit",
    "operating_point",
}


class TurbineOrders:
    """Each method returns a sentence for the result."""

    def __init__(self, host: Host, ledger: Ledger) -> None:
        self._host, self._ledger = host, ledger

    def acknowledge(self, ack: Acknowledge, order_id: str) -> str:
        last = next((e for e in self._host.alarms(ack.turbine) if e.alarm == ack.alarm), None)
        if last is None:
            raise Refusal("not_found", f"The gateway has no alarm {ack.alarm} on {ack.turbine}.")
        same = parse_time(last.since) == ack.since
        stands = same and last.type != "cleared"
        turbine = self._host.turbine(ack.turbine)
        now = max(parse_time(last.time), (turbine and turbine.last_row) or 0)
        recorded = ""
        if ack.verdict and last.component and last.kind in _KINDS_WITH_FEEDBACK:
            # A fault is dated when it was last seen; a false alarm, when it began.
            seen = now if stands else parse_time(last.time) if same else ack.since
            self._keep_feedback(
                [ack.turbine, ack.alarm, ack.since],
                Feedback(
                    site=self._host.config.site,
                    turbine=ack.turbine,
                    component=last.component,
                    time=format_time(ack.time or (ack.since if ack.verdict == "false" else seen)),
                    kind=ack.verdict,
                    remark=ack.note or (stands and last.note) or "",
                ),
            )
            recorded = " The verdict is recorded."
        if not stands:  # An event would make its retained state stand again.
            return f"The alarm has cleared already.{recorded}"
        self._announce(last, ack, now, order_id)
        return f"Acknowledged.{recorded}"

    def mute(self, order: Mute) -> str:
        turbine = self._turbine(order.turbine, order.component)
        mute(turbine.state, order.component, order.start, order.end)
        place = (order.turbine, order.component)
        others = [one for one in self._ledger.mutes if (one.turbine, one.component) != place]
        lifted = order.start >= order.end
        self._ledger.mutes = (
            others if lifted else [*others, order.model_copy(update={"note": None})]
        )
        name = " ".join(filter(None, place))
        return f"{name} is {'not muted' if lifted else f'muted until {format_time(order.end)}'}."

    def restore_mutes(self) -> None:
        """The ledger's copy outlives a lost state file, but the turbines' states do not."""
        for order in self._ledger.mutes:
            if turbine := self._host.turbine(order.turbine):
                mute(turbine.state, order.component, order.start, order.end)

    def replace(self, order: Replaced) -> str:
        turbine = self._turbine(order.turbine, order.component)
        if order.component == _BLADE:
            raise Refusal("unsupported", "A new blade needs a new baseline. Train and push one.")
        monitors = [m.name for m in turbine.scorer.spec.monitors if m.component == order.component]
        marked = [time for name, time in turbine.state.replaced.items() if name in monitors]
        # The same command, given twice, carries two times.
        time = next((time for time in marked if abs(time - order.time) < DAY), order.time)
        if time not in marked:
            scorer, state = turbine.scorer, turbine.state
            for event in mark_replaced(scorer, state, order.component, time, order.note):
                self._host.emit(event)
        if time not in marked or order.note:
            self._keep_feedback(
                [order.turbine, order.component, format_time(time)],
                Feedback(
                    site=self._host.config.site,
                    turbine=order.turbine,
                    component=order.component,
                    time=format_time(time),
                    kind="replaced",
                    remark=order.note or "",
                ),
            )
        return f"{order.turbine} {order.component} is marked replaced, and needs retraining."

    def _announce(self, last: Event, ack: Acknowledge, time: int, order_id: str) -> None:
        again = last.type == "acknowledged"
        note = ack.note or (last.note if again else None)
        verdict = ack.verdict or (last.verdict if again else None)
        if again and (note, verdict) == (last.note, last.verdict):
            return
        alarms = Alarms.after(Origin(last.site, last.turbine, last.bundle), [last])
        fields = last.model_dump(include=_RESTATED) | {"note": note, "verdict": verdict}
        alarms.change(last.alarm, Cause.ACKNOWLEDGEMENT, time=time, cause=order_id, **fields)
        self._host.emit(*alarms.events())

    def _turbine(self, name: str, component: str | None) -> Turbine:
        if (turbine := self._host.turbine(name)) is None:
            raise Refusal("not_found", f"The gateway does not score a turbine {name}.")
        spec = turbine.scorer.spec
        components = sorted(
            {one.component for one in spec.monitors} | {_BLADE for _ in spec.blades}
        )
        if component is not None and component not in components:
            raise Refusal(
                "not_found",
                f"{name} has no component {component}. It has {', '.join(components) or 'none'}.",
            )
        return turbine

    def _keep_feedback(self, identity: list[object], entry: Feedback) -> None:
        """Retained, and repeated at each connect. A corrected verdict replaces the first."""
        channels = Channels(self._host.config.site, self._host.config.gateway)
        entry_id = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]
        ids = list(dict.fromkeys([*self._ledger.feedback, entry_id]))
        for oldest in ids[:-MOST_FEEDBACK]:
            self._host.publish(channels.feedback(oldest), b"", retain=True)
        self._ledger.feedback = ids[-MOST_FEEDBACK:]
        # The chain lets `feedback` find them on a broker that cannot list retained messages.
        previous = dict(zip(ids[1:], ids, strict=False)).get(entry_id)
        payload = entry.model_copy(update={"previous": previous}).model_dump_json().encode()
        self._host.publish(channels.feedback(entry_id), payload, retain=True)
