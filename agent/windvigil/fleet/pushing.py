"""Sends each gateway its share of a bundle."""

import functools
from collections.abc import Sequence

from windvigil.bundle.archive import Bundle
from windvigil.contract.health import Health
from windvigil.contract.orders import Result
from windvigil.fleet.dispatch import Dispatcher, Errand
from windvigil.fleet.signing import CHUNK_BYTES, pack
from windvigil.terminal import notice


def push_bundle(
    dispatcher: Dispatcher,
    bundle: Bundle,
    gateways: Sequence[str] = (),
    turbines: Sequence[str] = (),
    chunk_bytes: int = CHUNK_BYTES,
) -> None:
    """Returns once the broker has it all. With `turbines`, every gateway gets just those."""
    targets, sent = dispatcher.targets(gateways), set[str]()
    dispatcher.clear_stale_uploads()
    for gateway in targets:
        health = gateway.health
        share = list(turbines) or turbines_for(health, bundle.turbines)
        if not share:
            refusal = Result(
                order="",
                status="refused",
                reason="turbines",
                text="Not sent: the bundle holds none of its turbines. --all-turbines sends it.",
                bundle=health.bundle if health else None,
            )
            dispatcher.errands.append(Errand(gateway, refusal))
            continue
        if health and (lost := sorted(set(health.turbines) - set(share))):
            notice(f"{gateway.name} will no longer score {_some(lost)}.")
        fitting = min(chunk_bytes, dispatcher.most_chunk_bytes(gateway))
        dispatcher.send_bundle(gateway, functools.partial(pack, bundle, share, fitting))
        size = dispatcher.errands[-1].size
        notice(f"{gateway.name}: the broker has its {size / 1000:,.0f} kB, for {_some(share)}.")
        sent.update(share)
    if not gateways and not turbines and (left := sorted(set(bundle.turbines) - sent)):
        notice(f"No gateway of site {dispatcher.site} asks for {_some(left)}.")


def turbines_for(health: Health | None, offered: list[str]) -> list[str]:
    """Its `turbines` setting; or else those it scores or has heard; or, knowing none, all."""
    if health is None:
        return offered
    if health.turbines_configured:
        return [turbine for turbine in offered if turbine in health.turbines_configured]
    known = {*health.turbines, *health.turbines_heard}
    share = [turbine for turbine in offered if turbine in known]
    return share if share or health.turbines_heard else offered


def _some(names: list[str], most: int = 6) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
