"""The flags that `blade train` and `blade evaluate` share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from windvigil.detectors.blade.formats import read_record
from windvigil.detectors.blade.preparation import Prepared
from windvigil.errors import InputError
from windvigil_trainer.blade.recipe import BladeRecipe
from windvigil_trainer.blade.record_sets import Layout, as_healthy_set, expand, read_set

Rate = Annotated[
    float | None, Option(metavar="HZ", help="The sampling rate; needed unless the files give it.")
]
Output = Annotated[str, Option(metavar="CH", help="The output channel: a name or 0-based index.")]
Inputs = Annotated[str, Option(metavar="CH,CH", help="The input channels.")]
RecipeName = Annotated[str, Option(metavar="NAME|FILE", help="default, thesis or a TOML file.")]
Order = Annotated[int | None, Option(metavar="N", help="The ARX order. By default BIC chooses.")]
FalseAlarmRate = Annotated[
    float | None, Option(metavar="SHARE", help="For each healthy record; 0.02 by default.")
]
Start = Annotated[float | None, Option(metavar="S", help="Seconds to skip in each record.")]
Seconds = Annotated[float | None, Option(metavar="S", help="Seconds to use; all by default.")]
Band = Annotated[str | None, Option(metavar="LOW,HIGH", help="Band-pass the output, in Hz.")]
LowPass = Annotated[float | None, Option(metavar="HZ", help="Low-pass the inputs.")]
Resample = Annotated[float | None, Option(metavar="HZ", help="Resample to a lower rate.")]


def preparation_flags(
    start: float | None,
    seconds: float | None,
    band: str | None,
    low_pass: float | None,
    resample: float | None,
) -> dict[str, object]:
    if band is not None and band.count(",") != 1:
        raise InputError(f"--band {band} is not two frequencies. Write it as 1000,1500.")
    return {
        "start_seconds": start,
        "seconds": seconds,
        "output_band_hz": band and band.split(","),
        "input_low_pass_hz": low_pass,
        "resample_hz": resample,
    }


def read_healthy(
    paths: Sequence[Path], rate: float | None, output: str, inputs: str, recipe: BladeRecipe
) -> tuple[Layout, list[Prepared]]:
    files = expand(paths)
    layout = Layout.choose(read_record(files[0]), rate, output, inputs, recipe.preparation)
    return layout, as_healthy_set(read_set(files, layout))
