"""The API's answers. The OpenAPI description is made from these."""

from typing import Annotated, Self

from pydantic import BaseModel, Field

from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.contract.orders import Action
from windvigil.times import format_time
from windvigil_console.overview import GATEWAY_STATUSES, TURBINE_LEVELS, GatewayView, TurbineView
from windvigil_console.payloads import Report
from windvigil_console.store import orders, turbines

Next = Annotated[int | None, Field(description="The next page's `cursor`. Null on the last page.")]
Values = list[float | None]


class Alarms(BaseModel):
    alarms: list[Event]
    doubts: list[str] = Field(description="Why an alarm may stand that is not listed.")


class Events(BaseModel):
    events: list[Event]
    next: Next


class GivenOrder(BaseModel):
    site: str
    gateway: str
    id: str
    action: Action
    who: str | None = Field(description="Null for an order that was not given in the console.")
    time: str
    status: str = Field(description="pending, done, refused, or gone if it left unanswered.")
    answer: str | None

    @classmethod
    def of(cls, one: orders.Stored) -> Self:
        return cls(**one._asdict(), action=one.order.action, time=format_time(one.created))


class Orders(BaseModel):
    orders: list[GivenOrder]
    next: Next


class Gateway(BaseModel):
    site: str
    gateway: str
    status: str = Field(description=f"One of {', '.join(GATEWAY_STATUSES)}.")
    last_heard: str
    health: Health = Field(description="As it last reported it.")
    waiting: list[GivenOrder]

    @classmethod
    def of(cls, view: GatewayView) -> Self:
        return cls(
            site=view.health.site,
            gateway=view.health.gateway,
            status=view.status,
            last_heard=format_time(view.heard),
            health=view.health,
            waiting=list(map(GivenOrder.of, view.waiting)),
        )


class Gateways(BaseModel):
    gateways: list[Gateway]
    next: Next


class Turbine(BaseModel):
    site: str
    turbine: str
    gateway: str | None
    level: str = Field(description=f"The worst of its components: {', '.join(TURBINE_LEVELS)}.")
    components: dict[str, str] = Field(description="The level of each.")
    stale: str | None = Field(description="Why this may no longer hold. Null while it is fresh.")
    summary: Report | None = Field(description="The latest.")
    alarms: list[Event]

    @classmethod
    def of(cls, view: TurbineView) -> Self:
        return cls(
            site=view.site,
            turbine=view.name,
            gateway=view.gateway.health.gateway if view.gateway else None,
            level=view.level,
            components={name: view.shown(part) for name, part in view.parts.items()},
            stale=view.stale,
            summary=view.report,
            alarms=view.alarms,
        )


class Turbines(BaseModel):
    turbines: list[Turbine]
    next: Next


class SisterTrend(BaseModel):
    time: list[str]
    residual: Values
    drift: Values


class Trend(SisterTrend):
    measured: Values
    expected: Values
    limit: Values
    drift_limit: Values
    level: list[str]


class Mark(BaseModel):
    kind: str = Field(description="mute or bundle.")
    subject: str = Field(description="The muted component, empty for all; or the new bundle.")
    time: str
    until: str | None

    @classmethod
    def of(cls, mark: turbines.Mark) -> Self:
        until = None if mark.until is None else format_time(mark.until)
        return cls(kind=mark.kind, subject=mark.subject, time=format_time(mark.time), until=until)


class Trends(BaseModel):
    daily: bool
    monitors: dict[str, Trend]
    sisters: dict[str, dict[str, SisterTrend]] = Field(description="By turbine, then by monitor.")
    events: list[Event]
    marks: list[Mark]
