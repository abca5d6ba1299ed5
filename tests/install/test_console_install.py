import re

from support.console_rig import ConsoleProcess
from support.inputs.console_messages import health, summary
from support.installs import Install
from support.waiting import wait_for


def test_the_console_extra_alone_serves_a_page_with_all_its_files(
    wheel, broker, subscribe, tmp_path
):
    install = Install.create(tmp_path / "venv")
    install.pip("install", "--no-compile", f"{wheel}[console]")
    messages = [(one.topic, one.payload) for one in (health(), summary())]
    subscribe(broker).publish_all(messages, retain=True)
    with ConsoleProcess(tmp_path / "console", broker.url, command=install.command) as console:
        page = "/turbines/north/T01"
        wait_for(lambda: "Gearbox bearing" in console.get(page).text, lambda: console.log)
        files = re.findall(r'"(/static/[^"]+)"', console.get(page).text)
        assert any("plotly" in file for file in files)
        assert {console.get(file).status_code for file in files} == {200}
