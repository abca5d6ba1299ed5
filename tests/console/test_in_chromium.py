"""The pages in a real browser, from a real fault to a confirmed order."""

import shutil
from contextlib import contextmanager

import polars as pl
from playwright.sync_api import expect, sync_playwright

from support.command_line import windvigil
from support.console_rig import PASSWORD, USERS, USERS_TOML
from support.inputs.console_messages import DAY, HOUR, NOW, event, health, monitor, muted, summary
from support.inputs.scada import HOT
from support.inputs.toy_bundle import toy_message
from support.waiting import PATIENCE_SECONDS, wait_for
from windvigil.fleet.signing import write_key_pair

expect.set_options(timeout=PATIENCE_SECONDS * 1000)


@contextmanager
def logged_in(url, width=1280):
    """Logs in by keyboard. Fails on a script's error, a dialog or a request to anywhere else."""
    problems = []
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("request", lambda one: one.url.startswith(url) or problems.append(one.url))
        page.on("console", lambda line: "Content Security" in line.text and problems.append(line))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog.message) or dialog.dismiss())
        page.goto(url)
        page.get_by_label("Name").fill("operator")
        page.keyboard.press("Tab")
        page.keyboard.type(f"{PASSWORD}\n")
        expect(page.get_by_role("heading", name="Fleet")).to_be_visible()
        yield page
        browser.close()
    assert not problems


def test_a_fault_reaches_the_page_and_a_webhook_and_the_gateway_confirms_the_orders(
    site, start_console, webhook, tmp_path
):
    flags = ("--key", site.key, "--notify", webhook.url)
    console = start_console(site.broker.url_for("console"), *flags, config=USERS_TOML)
    agent = site.start(site.bundle("toy")[0])
    with logged_in(console.url) as page:
        rows = [{"turbine": "T01", **toy_message(n, HOT if n else 0.0)} for n in range(7)]
        pl.DataFrame(rows).write_csv(tmp_path / "fault.csv")
        windvigil("replay", tmp_path / "fault.csv", "--broker", site.broker.url_for("scada"))
        raised = site.central.wait_for_event(type="raised", kind="component")
        expect(page.get_by_text(raised["text"])).to_be_visible()  # Without a reload.
        [message] = wait_for(lambda: webhook.taken, "the webhook")
        page.goto(message["message"].split()[-1])
        expect(page.get_by_text("check the oil level")).to_be_visible()

        agent.stop()
        page.get_by_label("A real fault").check()
        page.locator("#acknowledge").get_by_label("Note").fill("Metal in the filter")
        page.get_by_role("button", name="Acknowledge").press("Enter")
        expect(page.get_by_text("Waiting for gateway gw-01 to confirm")).to_be_visible()
        expect(page.get_by_text("Not acknowledged")).to_be_visible()
        agent.start()
        expect(page.get_by_text("Acknowledged. The verdict is recorded.")).to_be_visible()
        expect(page.get_by_text("by operator")).to_be_visible()
        acknowledged = site.central.wait_for_event(type="acknowledged")
        assert (acknowledged["verdict"], acknowledged["note"]) == (
            "confirmed",
            "Metal in the filter",
        )

        page.get_by_text("Mute during work").click()
        page.get_by_role("button", name="Send to the gateway").click()
        expect(page.get_by_text("Gearbox is muted", exact=True)).to_be_visible()
        page.locator("summary", has_text="Mark as replaced").click()
        page.get_by_role("button", name="Mark as replaced").click()
        expect(page.locator("h1")).to_contain_text("Cleared")
        expect(page.locator(".chip.done")).to_have_count(3)

        console.stop()
        expect(page.get_by_text("The console does not answer")).to_be_visible()


def test_on_a_phone_every_page_fits_and_names_stay_text(make_console, tmp_path):
    name = "A/1 <img src=x onerror=alert(1)>#%41"
    sister = '<a href="/x">B</a>'
    console = make_console(users=USERS, key=write_key_pair(tmp_path / "team")[0])
    for turbine in (name, sister):
        hours = range(NOW - DAY, NOW + 1, 3 * HOUR)
        console.take(*(summary(turbine, at, gearbox_bearing=monitor(unit=name)) for at in hours))
    extensions = muted(name, None, NOW + DAY)
    console.take(health(turbines=[name], problems={name: name}, extensions=extensions), now=NOW - 9)
    console.take(event(turbine=name, text=name, note=name, unit=name))
    with logged_in(console.url, width=360) as page:
        for link in (f"{name} · Gearbox", name, "Alarms", "Gateways", "Fleet"):
            page.get_by_role("link", name=link, exact=True).first.click()
            page.wait_for_load_state()
            if page.locator(".chart").count():
                expect(page.locator(".chart .scatterlayer .trace")).to_have_count(5)
                expect(page.locator(".chart .shapelayer path")).to_have_count(3)
                expect(page.locator(".chart")).to_contain_text(name)
            expect(page.locator("main")).to_contain_text(name)
            assert page.locator("main img").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
