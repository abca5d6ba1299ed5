"""Runs the studies, and prints their tables."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks import alarm_quality
from benchmarks.alarm_quality import real_faults, simulated_faults
from benchmarks.alarm_quality.rig import EDP_LOG, Rig, Table
from windvigil.errors import WindvigilError
from windvigil.terminal import notice, print_json, print_table
from windvigil_trainer.evaluation.tables import percent
from windvigil_trainer.scheduling.workers import open_workers

STUDIES = {
    "two-way": real_faults.two_way,
    "la-haute-borne": real_faults.la_haute_borne,
    "ramps": simulated_faults.ramps,
    "oil": simulated_faults.oil_and_bearing,
    "sisters": simulated_faults.two_weeks_with_sisters,
    "budgets": real_faults.budgets,
    "leave-one-out": real_faults.leave_one_out,
    "heat-rules": real_faults.heat_rules,
    "ladder": simulated_faults.ladder,
    "history": real_faults.other_histories,
    "shewhart": real_faults.against_shewhart,
}


def show(table: Table) -> None:
    print(f"\n{table.title}")
    if not table.lines:
        print("None.")
        return
    columns = list(table.lines[0])
    shares = [name for name in columns if name.startswith(("share", "chance", "healthy_time"))]
    print_table(
        [name.replace("_", " ") for name in columns],
        [[percent(line[c]) if c in shares else line[c] for c in columns] for line in table.lines],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=alarm_quality.__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("SCADA_DATA", "../shared/data"))
    parser.add_argument(
        "--only", nargs="+", action="extend", choices=STUDIES, help="These studies."
    )
    parser.add_argument("--recipe", default="default", help="A shipped recipe, or a file.")
    parser.add_argument("--jobs", type=int, default=0, help="Turbines at once; 0 for one a core.")
    parser.add_argument("--json", action="store_true", help="Print the tables as JSON.")
    options = parser.parse_args()
    if not (options.data / EDP_LOG).is_file():
        parser.error(
            f"{options.data} lacks the data. See docs/reference/development.md, and pass --data."
        )
    figures: dict[str, dict[str, object]] = {}
    errors = {}
    with tempfile.TemporaryDirectory() as folder, open_workers(options.jobs, None) as workers:
        rig = Rig(options.data.absolute(), Path(folder), options.recipe, options.jobs, workers)
        for name in options.only or STUDIES:
            try:
                for table in STUDIES[name](rig):
                    figures.setdefault(name, {})[table.name] = table.lines
                    if not options.json:
                        show(table)
            except WindvigilError as error:  # The other studies are still worth their minutes.
                errors[name] = str(error)
                notice(f"The study {name} failed: {error}")
    if options.json:
        print_json({"recipe": options.recipe, "studies": figures, "failed": errors})
    if errors:
        raise SystemExit(f"Failed: {', '.join(errors)}")


if __name__ == "__main__":
    main()
