"""Pushes within the cloud brokers' limits, and under the ACL that release 0.1 deployed."""

import pytest

from support.brokers.deployed_broker import GATEWAY, SITE
from support.brokers.strict_relay import CLOUD, StrictRelay
from support.command_line import windvigil

FARM = [f"T{number:02}" for number in range(1, 100)]


@pytest.mark.parametrize("has_reported", [True, False])
def test_a_push_fits_8_levels_8_filters_and_50_subscriptions(site, start_agent, has_reported):
    path, bundle = site.bundle("farm", turbines=FARM)
    assert path.stat().st_size > 50_000
    with StrictRelay(site.broker, **CLOUD) as relay:

        def start():
            flags = [None, "--trust", site.public_key]
            agent = start_agent(relay.url_for(GATEWAY), *flags, site=SITE, gateway=GATEWAY)
            agent.wait_until_up(site.central)

        flags = ["--key", site.key, "--site", SITE, "--broker", relay.url_for("central")]
        push = ["push", path, *flags, "--gateway", GATEWAY, "--chunk-kb", 1]
        if has_reported:
            start()
            windvigil(*push, "--timeout", 90)
        else:
            windvigil(*push, "--timeout", 0, status=1)
            start()
        site.central.wait_for_health(bundle=bundle)

    # For a gateway of unknown release, one trial finds out that 9 levels are not allowed.
    assert relay.broken == ([] if has_reported else ["levels"])


@pytest.mark.parametrize("central_updated", [False, True])
def test_a_push_works_under_the_acl_of_release_0_1(make_site, central_updated):
    site = make_site(released=True)
    if central_updated:
        acl = site.broker.folder / "acl"
        line = "topic write windvigil/v1/+/gateway/+/cmd/chunk/+\n"
        acl.write_text(acl.read_text().replace("user central\n", f"user central\n{line}"))
        site.broker.restart()
    path, bundle = site.bundle("toy")
    site.start()

    assert site.command("push", path)[GATEWAY]["bundle"] == bundle
    assert site.wait_for_result(status="done")["attempt"] == 1 + central_updated


def test_chunks_shrink_to_the_size_that_the_broker_announces(make_site):
    site = make_site(config=["max_packet_size 20000"])
    path, bundle = site.bundle("farm", turbines=FARM)
    site.start()
    assert site.command("push", path)[GATEWAY]["bundle"] == bundle
