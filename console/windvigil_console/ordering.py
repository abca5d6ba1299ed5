"""Signs an operator's order and stores it. The collector publishes it until it is answered."""

import logging
import time
from collections.abc import Callable

from windvigil.contract.orders import Acknowledge, Mute, Order, Replaced
from windvigil.errors import InputError
from windvigil.fleet.signing import SigningKey
from windvigil.fleet.snapshot import Gateway
from windvigil.gateway.orders.trust import order_id
from windvigil_console.store import gateways, orders
from windvigil_console.store.database import Database

log = logging.getLogger(f"windvigil.{__name__}")

_RECENT_ORDERS = 20


class Ordering:
    def __init__(self, database: Database, key: SigningKey, wake: Callable[[], None]) -> None:
        self._database, self._key, self._wake = database, key, wake

    def give(self, site: str, action: Acknowledge | Mute | Replaced, who: str) -> None:
        """To the gateways that score the turbine, or else to those that hear it."""
        with self._database.writing() as tx:
            known = [one.health for one in gateways.latest(tx, site)]
            scoring = [health for health in known if action.turbine in health.turbines]
            hearing = [health for health in known if action.turbine in health.turbines_heard]
            if not scoring and not hearing:
                raise InputError(
                    f"No gateway of site {site} reports {action.turbine}, so none can be told."
                )
            for health in scoring or hearing:
                name = health.gateway
                recent = orders.latest(tx, _RECENT_ORDERS, site=site, gateway=name)
                if recent and recent[0].status == "pending" and recent[0].order.action == action:
                    continue  # A double click.
                gateway = Gateway(site, name, health, orders={one.id: one.order for one in recent})
                sequence = gateway.next_sequence()
                order = Order(site=site, gateways=[name], sequence=sequence, action=action)
                sealed, now = self._key.seal(order), int(time.time())
                orders.record(
                    tx,
                    orders.Stored(site, name, order_id(sealed), order, now, who, sealed.decode()),
                )
        log.info("%s ordered %s for %s/%s.", who, action.type, site, action.turbine)
        self._wake()
