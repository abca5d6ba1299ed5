"""Sends one route's waiting messages, and tries again until they are taken."""

import logging
from collections import deque
from collections.abc import Sequence

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from windvigil.errors import InputError
from windvigil.times import MINUTE
from windvigil_console.feed import Feed
from windvigil_console.notify.messages import digest
from windvigil_console.settings import Route
from windvigil_console.store import notifications
from windvigil_console.store.database import Database
from windvigil_console.store.notifications import Notification

log = logging.getLogger(f"windvigil.{__name__}")

# Messages are held until none has come for a moment, to see whether they are a flood.
_LULL_SECONDS, _LONGEST_HOLD_SECONDS = 2.0, 30.0
_FLOOD = 4
# A slow flood: past so many messages in this period, the rest are gathered.
_MOST_IN_PERIOD, _PERIOD_SECONDS = 10, 10 * MINUTE
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 2.0, 5.0 * MINUTE
_TYPES = {"critical": NotifyType.FAILURE, "warning": NotifyType.WARNING}
# Without pictures, which a mail reader or a chat would fetch from the internet.
_ASSET = AppriseAsset(
    app_id="windvigil",
    app_desc="windvigil",
    app_url="",
    image_url_mask="",
    image_url_logo="",
    image_path_mask="",
    async_mode=False,
)


class Sender:
    def __init__(self, database: Database, route: Route, feed: Feed, address: str) -> None:
        self._database, self._route, self._feed, self._address = database, route, feed, address
        self._apprise = Apprise(asset=_ASSET)
        self._apprise.add(route.url)
        self._name = f"{route.url.partition(':')[0]} ({route.key[:6]})"  # The rest may be secret.
        self._sent_at: deque[float] = deque(maxlen=_MOST_IN_PERIOD)
        self._sent_through = 0
        self._retry_at, self._retry_seconds = 0.0, _FIRST_RETRY_SECONDS

    def step(self, now: float) -> None:
        with self._database.reading() as tx:
            waiting = notifications.waiting(tx, self._route.key)
        if waiting and waiting[0].number <= self._sent_through:
            return self._strike_off()  # The database failed just after a message was sent.
        if not waiting or now < self._retry_at or not self._is_due(waiting, now):
            return None
        for message in [digest(waiting, self._address)] if len(waiting) >= _FLOOD else waiting:
            if not self._send(message):
                return self._retry_later(now)
            self._feed.counters.counts["notifications_sent"] += 1
            self._feed.failing_routes.discard(self._name)
            self._sent_at.append(now)
            self._sent_through, self._retry_seconds = message.number, _FIRST_RETRY_SECONDS
            self._strike_off()
        return None

    def _is_due(self, waiting: Sequence[Notification], now: float) -> bool:
        # A clock that was set back must not hold a message for as long.
        oldest, newest = abs(now - waiting[0].created), abs(now - waiting[-1].created)
        if len(self._sent_at) == _MOST_IN_PERIOD and now - self._sent_at[0] < _PERIOD_SECONDS:
            critical = any(one.severity == "critical" for one in waiting)
            return oldest >= (MINUTE if critical else _PERIOD_SECONDS)
        return newest >= _LULL_SECONDS or oldest >= _LONGEST_HOLD_SECONDS

    def _send(self, message: Notification) -> bool:
        return bool(
            self._apprise.notify(
                title=message.title,
                body=f"{message.body}\n{self._address}{message.link}",
                notify_type=_TYPES.get(message.severity, NotifyType.INFO),
                body_format=NotifyFormat.TEXT,  # Apprise then escapes it for a service with markup.
            )
        )

    def _strike_off(self) -> None:
        with self._database.writing() as tx:
            notifications.remove_through(tx, self._route.key, self._sent_through)

    def _retry_later(self, now: float) -> None:
        self._feed.failing_routes.add(self._name)
        self._feed.counters.fault("notifications_failed", f"{self._name} did not take a message")
        self._retry_at = now + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)


def check_routes(routes: Sequence[Route]) -> None:
    for number, route in enumerate(routes, 1):
        if not Apprise(asset=_ASSET).add(route.url):
            raise InputError(
                f"Notification URL {number} is not one that Apprise knows. Write it like "
                "mailtos://USER:PASSWORD@HOST?to=ADDRESS, or json://HOST:PORT/PATH for a webhook."
            )


def rehome_orphans(database: Database, routes: Sequence[Route]) -> None:
    """A URL that was corrected is a new route. The first one gets what waited for the old one."""
    with database.writing() as tx:
        orphans = notifications.routes(tx) - {route.key for route in routes}
        for key in orphans if routes else ():
            log.warning("Messages for a URL that is no longer configured go to the first one.")
            notifications.move(tx, key, routes[0].key)
