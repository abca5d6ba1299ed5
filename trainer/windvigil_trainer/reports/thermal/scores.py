"""A backtest's figures over all turbines: alarms, injected faults, and the old bundle's."""

from collections.abc import Iterator

from windvigil.core.alarms import in_words
from windvigil_trainer.evaluation.totals import Figures
from windvigil_trainer.reports import Block, Cell, Facts, Number, Section, Table, Text

_WITH_LOG = (
    "A failure is found if an alarm on its component stands in the 30 days before it. An alarm is "
    "true if it stands in the 60 days before such a failure, and is not counted if it stands only "
    "in the 30 days after one. Every other alarm is false."
)
_WITHOUT_LOG = "No failure log was given, so no alarm is known to be true or false. See --events."
# One alarm more or less in a shorter time would swing a yearly rate wildly.
_FEWEST_YEARS_FOR_A_RATE = 1.0


def score_sections(figures: Figures, with_log: bool) -> Iterator[Section]:
    score = figures["score"]
    rates = ", ".join(
        f"{rate or 0:.1f} {kind}" for kind, rate in score["events_per_turbine_year"].items()
    )
    text = f"{_WITH_LOG if with_log else _WITHOUT_LOG} Other events per turbine-year: {rates}."
    if score["turbine_years"] < _FEWEST_YEARS_FOR_A_RATE:
        text += " With under a turbine-year of data, these rates are rough."
    yield Section("Alarms in all", [Facts(_measures(score, with_log)), Text(text)])
    if "injection" in figures:
        yield _injection(figures["injection"])
    if "against" in figures:
        yield _comparison(figures, figures["against"], with_log)


def _measures(score: Figures, with_log: bool) -> dict[str, Cell]:
    per_year = Number(score["false_alarms_per_turbine_year"], ",.1f")
    in_alarm = Number(score["healthy_time_in_alarm"], ".1%")
    measures: dict[str, Cell] = {
        "Turbine-years": Number(score["turbine_years"]),
        "Alarms": score["alarms"],
    }
    if not with_log:
        return measures | {"Alarms per turbine-year": per_year, "Time in alarm": in_alarm}
    return measures | {
        "False": score["false_alarms"],
        "False per turbine-year": per_year,
        "Healthy time in alarm": in_alarm,
        "Failures found": f"{score['failures_found']} of {len(score['failures'])}",
        "Found by as many random alarms": Number(score["failures_found_at_random"], ".1f"),
    }


def _injection(injection: Figures) -> Section:
    if not injection["faults"]:
        why = "No fault was injected: that takes 30 days of history away from logged failures."
        return Section("Injected faults", [Text(why)])
    ramps = injection["ramps"]
    pooled: dict[str, Cell] = {
        "Reference ramps found on bearings": f"{ramps['found']} of {ramps['trials']}",
        "Median days to find one": Number(ramps["median_days"], ".1f"),
    }
    table = Table(
        ["Turbine", "Monitor", "Fault", "Trials", "Found", "Median days", "Alarmed anyway"],
        [
            [
                fault["turbine"],
                in_words(fault["monitor"]),
                f"{fault['shape']} of +{fault['size']:g} {fault['unit']}",
                fault["trials"],
                fault["found"],
                Number(fault["median_days"], ".1f"),
                fault["alarmed_anyway"],
            ]
            for fault in injection["faults"]
        ],
        "These faults are simulated: each is added to 30 healthy days of the measured temperature.",
    )
    plain = Section("Ramps and steps on one temperature", [Facts(pooled), table], folded=True)
    return Section("Injected faults", [_ladders(injection["lifelike"]), plain])


def _ladders(ladders: list[Figures]) -> Table:
    def size(ladder: Figures, key: str) -> str:
        if ladder[key] is None:
            return "none of the sizes" if ladder["trials"] else "no fair trial"
        return f"+{ladder[key]:g} {ladder['unit']}"

    phases = {None: "", "one": ", one phase", "all": ", all phases"}
    return Table(
        ["Monitor", "Found 9 times in 10", "Found 5 times in 10", "Trials", "In alarm anyway"],
        [
            [
                in_words(ladder["monitor"]) + phases[ladder["phases"]],
                size(ladder, "size_found_9_in_10"),
                size(ladder, "size_found_5_in_10"),
                ladder["trials"],
                ladder["left_out"],
            ]
            for ladder in ladders
        ],
        "These faults are simulated. Each grows with load, and warms the neighbouring sensors too. "
        "The sizes are those at full load that were found within 30 days.",
    )


def _comparison(new: Figures, old: Figures, with_log: bool) -> Section:
    now, before = (_measures(side["score"], with_log) for side in (new, old))
    columns = ("common_rows", "new_rmse", "old_rmse", "new_alarms", "old_alarms")
    headers = ["Rows both scored", "New RMSE", "Old RMSE", "New alarms", "Old alarms"]
    blocks: list[Block] = [
        Table(["", "New", "Old"], [[name, now[name], before[name]] for name in now]),
        Table(
            ["Turbine", "Monitor", *headers],
            [
                [line["turbine"], in_words(line["monitor"]), *(line[name] for name in columns)]
                for line in old["comparison"]
            ],
        ),
    ]
    return Section(f"Against the old bundle {old['bundle']}", blocks)
