"""`windvigil demo --console`, as a newcomer meets it."""

import re
import subprocess
import time

import psutil

from support.command_line import WINDVIGIL
from support.console_rig import Client
from support.waiting import wait_for
from windvigil.times import DAY, parse_time


def test_the_console_stays_up_with_a_fresh_farm_and_an_alarm_to_acknowledge(tmp_path):
    output = tmp_path / "output.txt"
    with output.open("w") as file:
        command = [*WINDVIGIL, "demo", "--console"]
        demo = subprocess.Popen(command, cwd=tmp_path, stdout=file, stderr=file)
    try:

        def invitation():
            text = output.read_text()
            assert demo.poll() is None, text
            return re.search(r"Open the console: (\S+)/\n.* password (\w+)\n", text)

        url, password = wait_for(invitation, output.read_text, seconds=500).groups()
        children, console = psutil.Process(demo.pid).children(), Client(url)

        def alarms():
            return [one for one in console.api("/alarms")["alarms"] if one["kind"] == "component"]

        alarm = wait_for(alarms, "the worn bearing's alarm")[0]
        assert f"A bearing of {alarm['turbine']} is wearing" in output.read_text()
        turbines = console.api("/turbines")["turbines"]
        assert all(time.time() - parse_time(one["summary"]["time"]) < 7 * DAY for one in turbines)
        assert "ok" in {one["level"] for one in turbines}

        assert console.post("/login", name="demo", password=password).status_code == 303
        page = f"/alarms/demo/{alarm['turbine']}/{alarm['alarm']}"
        console.post(f"{page}/ack", since=parse_time(alarm["since"]))
        wait_for(lambda: "acknowledged" in [one["type"] for one in alarms()], "the gateway's word")
    finally:
        demo.terminate()
        demo.wait(120)
    assert not any(child.is_running() for child in children)
    assert "Traceback" not in output.read_text()
