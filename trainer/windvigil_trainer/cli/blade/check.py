"""`blade check`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from windvigil.bundle.archive import Bundle
from windvigil.cli.flags import AsJson
from windvigil.detectors.blade.detector import Detector
from windvigil.detectors.blade.formats import read_record
from windvigil.detectors.blade.records import RecordError
from windvigil.errors import InputError
from windvigil.terminal import print_json, print_table
from windvigil_trainer.blade.bundling import find_blade
from windvigil_trainer.blade.progress import counted
from windvigil_trainer.blade.record_sets import expand

_VERDICTS = {True: "DAMAGED", False: "healthy", None: "not judged"}


def check(
    bundle: Annotated[Path, Argument(metavar="BUNDLE")],
    records: Annotated[list[Path], Argument(metavar="RECORD...", help="Records or folders.")],
    rate: Annotated[
        float | None, Option(metavar="HZ", help="Refuse the records unless it is the baseline's.")
    ] = None,
    turbine: Annotated[str | None, Option(metavar="NAME", help="If there are several.")] = None,
    blade: Annotated[str | None, Option(metavar="NAME", help="If there are several.")] = None,
    json: AsJson = False,
) -> None:
    """Give each record's statistic and verdict."""
    with Bundle.open(bundle) as opened:
        turbine, spec = find_blade(opened, turbine, blade)
        detector = Detector(spec, opened)
        detector.verify()
        results = [_judge(detector, path, rate) for path in counted("Checking", expand(records))]
    if json:
        print_json(
            {"bundle": opened.id, "turbine": turbine, "blade": spec.name, "records": results}
        )
    else:
        print_table(
            ["file", "statistic", "threshold", "verdict"],
            [[r["file"], r["statistic"], r["threshold"], _VERDICTS[r["damaged"]]] for r in results],
        )
    if errors := [result["error"] for result in results if result["error"]]:
        raise InputError("\n".join(errors))


def _judge(detector: Detector, path: Path, rate_hz: float | None) -> dict[str, Any]:
    statistic, error, threshold = None, None, detector.spec.threshold
    try:
        record = read_record(path)
        replace(record, rate_hz=rate_hz).check_rate(detector.spec.rate_hz)
        statistic = detector.score(record)
    except RecordError as refusal:
        error = str(refusal)
    return {
        "file": str(path),
        "statistic": statistic,
        "threshold": threshold,
        "damaged": None if statistic is None else statistic > threshold,
        "error": error,
    }
