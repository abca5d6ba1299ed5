"""A measured figure, and the table of them."""

import os
import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil


@dataclass(frozen=True, slots=True)
class Figure:
    """The target applies to the ratio when there is a baseline, and otherwise to the value."""

    measure: str
    value: float
    unit: str
    baseline: float | None = None
    baseline_name: str | None = None
    at_most: float | None = None
    at_least: float | None = None

    @property
    def ratio(self) -> float | None:
        return None if self.baseline is None else self.value / self.baseline

    @property
    def met(self) -> bool | None:
        judged = self.value if self.ratio is None else self.ratio
        if self.at_most is not None:
            return judged <= self.at_most
        return None if self.at_least is None else judged >= self.at_least

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"ratio": self.ratio, "met": self.met}

    def cells(self) -> list[str]:
        unit, baseline, ratio, target = self.unit, "", "", ""
        if self.baseline is not None and self.ratio is not None:
            baseline = f"{_number(self.baseline)} ({self.baseline_name})"
            unit, ratio = "×", f"{_number(self.ratio)} ×"
        if self.at_most is not None:
            target = f"≤ {self.at_most:g} {unit}"
        elif self.at_least is not None:
            target = f"≥ {self.at_least:g} {unit}"
        met = {True: "yes", False: "**no**", None: ""}[self.met]
        return [self.measure, f"{_number(self.value)} {self.unit}", baseline, ratio, target, met]


def markdown_table(figures: Sequence[Figure]) -> str:
    header = ["Measure", "windvigil", "Baseline", "Ratio", "Target", "Met"]
    rows = [header, ["---"] * len(header), *(figure.cells() for figure in figures)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def hardware() -> str:
    described = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(":")[2].strip() for line in described if "model name" in line]
    return (
        f"{os.cpu_count()} cores of {models[0] if models else 'a processor'} "
        f"({platform.machine()}), {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"Python {platform.python_version()}, onnxruntime {version('onnxruntime')}, "
        f"paho-mqtt {version('paho-mqtt')}"
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
