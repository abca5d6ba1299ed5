"""`windvigil run`"""

import gc
import os
from pathlib import Path
from typing import Annotated

import typer

from windvigil.errors import InputError
from windvigil.gateway.config import Config, check_secrets, load_config
from windvigil.gateway.logs import start_logging
from windvigil.terminal import notice, print_json, print_table


def command(
    config_file: Annotated[
        Path | None,
        typer.Option("--config", metavar="FILE", envvar="WINDVIGIL_CONFIG", help="A TOML file."),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Where SCADA arrives: mqtt[s]://host:port.")
    ] = None,
    upstream: Annotated[
        str | None, typer.Option(metavar="URL", help="Where events go. By default, --broker.")
    ] = None,
    bundle: Annotated[
        Path | None,
        typer.Option("--bundle", metavar="BUNDLE", help="Without one, waits for a push."),
    ] = None,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For charts and the outbox.")
    ] = None,
    site: Annotated[str | None, typer.Option(metavar="S", help="By default, 'default'.")] = None,
    gateway: Annotated[
        str | None, typer.Option(metavar="G", help="By default, the host name.")
    ] = None,
    trust: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="KEY.pub", help="Accept pushes and commands signed by it (repeatable)."
        ),
    ] = None,
    turbines: Annotated[
        list[str] | None,
        typer.Option("--turbine", metavar="NAME", help="Serve only this turbine (repeatable)."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Check config, bundle and connections, then exit.")
    ] = False,
    listen: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0, help="With --check: show what arrives, and how to read it."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="With --check: print JSON.")] = False,
) -> None:
    """Run the agent. Flags override WINDVIGIL_* variables, which override the config file."""
    flags = {"broker": broker, "upstream": upstream, "bundle": bundle, "state_dir": state_dir}
    names = {"site": site, "gateway": gateway, "trust": trust, "turbines": turbines}
    config = load_config(config_file, flags | names, os.environ)
    check_secrets(config)
    if check:
        _check(config, listen, as_json)
        return
    if listen is not None or as_json:
        raise InputError("--listen and --json go with --check. Add it, or leave them out.")
    from windvigil.gateway.service import Service

    gc.freeze()  # What is imported stays, and a search of it would hold up an alarm.
    gc.set_threshold(2_000)
    start_logging(config.log_level)
    Service(config).run()


def _check(config: Config, listen_seconds: float | None, as_json: bool) -> None:
    from windvigil.gateway.check import Check
    from windvigil.gateway.check.finding import Finding

    check = Check(config)
    findings = check.run()
    failed = [finding for finding in findings if finding.exit_status]
    if not as_json:
        rows = [(f.part, f.result, f.text) for f in findings]
        print_table(["part", "result", "detail"], rows)
    survey = None
    if listen_seconds and not any(finding.part == "broker" for finding in failed):
        notice(f"Listening for {listen_seconds:g} s.")
        survey = check.listen(listen_seconds)
        if not survey.scorable:
            text = f"nothing could be scored from what came in {listen_seconds:g} s"
            failed.append(Finding("listen", text, 1))
            findings.append(failed[-1])
    if as_json:
        checks = [
            {"part": f.part, "ok": not f.exit_status, "warning": f.warning, "text": f.text}
            for f in findings
        ]
        print_json({"ok": not failed, "checks": checks, "heard": survey and survey.as_json()})
    elif survey:
        print(f"\n{survey.render()}")
    if failed:
        notice("\n".join(f"windvigil: {finding.part}: {finding.text}" for finding in failed))
        raise typer.Exit(max(finding.exit_status for finding in failed))
