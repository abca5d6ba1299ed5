"""The table of commands: who each is for, where its code lies, and an example of it."""

from typing import NamedTuple


class Command(NamedTuple):
    """Its module is `<package>.cli.<name>`, with a function or a Typer app, `command`."""

    package: str
    summary: str
    examples: list[str]  # What follows `windvigil`. Each subcommand needs one of its own.
    experimental: bool = False


_AGENT, _TRAINER, _CONSOLE = "windvigil", "windvigil_trainer", "windvigil_console"
_BROKER = "--broker mqtt://localhost:1883"
_ORDER = f"--key team.key {_BROKER}"
_CHANNELS = "--rate 1024 --output 0 --inputs 1,2,3,4"

_NEWCOMER = {
    "demo": Command(
        _TRAINER,
        "Train, score over MQTT and alarm, on an embedded broker.",
        ["demo", "demo --console", "demo --data T01.csv --split 2017-01-01"],
    ),
    "simulate": Command(
        _TRAINER, "Write simulated SCADA files to practise on.", ["simulate --out practice"]
    ),
}
_ANALYST = {
    "inspect": Command(
        _AGENT, "Describe a data file or a bundle.", ["inspect exports/T01.csv", "inspect farm.wvb"]
    ),
    "train": Command(
        _TRAINER,
        "Fit models and limits on SCADA history; write a bundle.",
        ["train exports/ --until 2024-01-01 --out farm.wvb"],
    ),
    "backtest": Command(
        _TRAINER,
        "Run a bundle over history, exactly as the agent would.",
        ["backtest farm.wvb exports/ --from 2024-01-01 --report backtest.html"],
    ),
    "compare": Command(
        _TRAINER,
        "Fit linear, XGBoost and LSTM models side by side.",
        ["compare exports/T01.csv --recipe default --report learners.html"],
    ),
    "risk": Command(
        _TRAINER,
        "Forecast abnormal status.",
        [
            "risk train exports/ --status-log status.csv --out risk.wvb",
            "risk evaluate risk.wvb exports/ --status-log status.csv --from 2024-01-01",
        ],
        experimental=True,
    ),
    "blade": Command(
        _TRAINER,
        "Detect blade cracks from vibration.",
        [
            "blade simulate records",
            f"blade train records/healthy {_CHANNELS} --turbine T01 --out blade.wvb",
            "blade check blade.wvb records/crack-30cm",
            f"blade evaluate --healthy records/healthy --damaged records/crack-30cm {_CHANNELS}",
            "blade copy old.wvb --add-to new.wvb --out farm.wvb",
        ],
        experimental=True,
    ),
}
_INTEGRATOR = {
    "run": Command(
        _AGENT,
        "Run the agent.",
        [
            f"run {_BROKER} --bundle farm.wvb --state-dir state",
            "run --config /etc/windvigil/windvigil.toml --check --listen 60",
        ],
    ),
    "status": Command(
        _AGENT, "Show one gateway's state.", ["status --state-dir /var/lib/windvigil"]
    ),
    "replay": Command(
        _TRAINER,
        "Publish history as a SCADA gateway would.",
        [f"replay exports/ --from 2024-01-01 {_BROKER}"],
    ),
    "install": Command(
        _AGENT,
        "Install a signed bundle from a file.",
        ["install farm.wvb.signed --state-dir /var/lib/windvigil"],
    ),
}
_OPERATOR = {
    "console": Command(
        _CONSOLE,
        "Serve web pages of the fleet, and notify people.",
        [f"console {_BROKER} --db console.sqlite"],
    ),
    "fleet": Command(_AGENT, "Show every gateway and standing alarm.", [f"fleet {_BROKER}"]),
    "watch": Command(_AGENT, "Show events as they come.", [f"watch --turbine T01 {_BROKER}"]),
    "ack": Command(
        _AGENT, "Acknowledge an alarm.", [f"ack T01 gearbox_bearing --verdict confirmed {_ORDER}"]
    ),
    "maintenance": Command(
        _AGENT,
        "Mute a turbine or component, or mark one replaced.",
        [f"maintenance T01 --for 8h {_ORDER}", f"maintenance T01 gearbox --replaced {_ORDER}"],
    ),
    "feedback": Command(
        _AGENT,
        "Export verdicts and replacements as an event log.",
        [f"feedback --out events.csv {_BROKER}"],
    ),
}
_CENTRAL_TEAM = {
    "keygen": Command(_AGENT, "Make a key pair for signing bundles and commands.", ["keygen team"]),
    "push": Command(_AGENT, "Deliver a bundle to gateways.", [f"push farm.wvb {_ORDER}"]),
    "rollback": Command(
        _AGENT, "Return gateways to their previous bundle.", [f"rollback --gateway gw-01 {_ORDER}"]
    ),
    "sign": Command(
        _AGENT,
        "Sign a bundle for a site without a link.",
        ["sign farm.wvb --key team.key --site north"],
    ),
}

GROUPS = {
    "For a first look": _NEWCOMER,
    "For the analyst, who trains models on history": _ANALYST,
    "For the integrator, who sets up a gateway": _INTEGRATOR,
    "For the operator, who answers alarms": _OPERATOR,
    "For the central team, who send bundles to gateways": _CENTRAL_TEAM,
}
COMMANDS = {name: command for group in GROUPS.values() for name, command in group.items()}
