"""Detection and false alarms with default settings, on two simulated structures.

python benchmarks/blade_detection.py
"""

from collections.abc import Iterable, Mapping
from typing import get_args

import numpy as np

from windvigil.bundle.blade_spec import Preparation, Statistic
from windvigil.detectors.blade.arx import Floats
from windvigil.detectors.blade.preparation import Prepared, prepare
from windvigil.detectors.blade.records import Record
from windvigil.terminal import print_table
from windvigil_trainer.blade.evaluation import rotate
from windvigil_trainer.blade.recipe import load_recipe
from windvigil_trainer.blade.simulation.cantilever import CRACKS_CM, simulate_blade
from windvigil_trainer.blade.simulation.frame import LOSSES_PERCENT, RATE_HZ, simulate_frame
from windvigil_trainer.blade.training import choose_order

# The detector was designed on seeds and hours below 300.
SEEDS = range(1000, 1200)
HOURS = range(1000, 1500)
DAMAGED_RECORDS = 50


def prepared(records: Iterable[Floats], rate_hz: float) -> list[Prepared]:
    return [
        prepare(Record("simulated", values), range(values.shape[1]), rate_hz, Preparation())
        for values in records
    ]


def measure(healthy: list[Prepared], damaged: Mapping[str, list[Prepared]], size: int) -> None:
    recipe = load_recipe()
    order, _ = choose_order(healthy[:size], recipe)
    rate, rows, notes = recipe.false_alarm_rate, [], []
    for statistic in get_args(Statistic):
        result = rotate(
            healthy,
            damaged,
            statistic=statistic,
            order=order,
            size=size,
            rotations=10,
            false_alarm_rate=rate,
        )
        for name, statistics in result.damaged.items():
            curve, found = result.roc(name), result.share_over_threshold(statistics)
            rows.append(
                [statistic, name, curve.auc, f"{curve.detection_at(rate):.1%}", f"{found:.1%}"]
            )
        shares = (result.healthy > result.thresholds[:, None]).mean(axis=1)
        notes.append(f"{statistic} {np.mean(shares):.1%} (worst rotation {np.max(shares):.1%})")
    print(f"\n{len(healthy)} healthy records, {size} in a baseline, order {order}")
    print_table(["statistic", "damage", "AUC", "detection at 2%", "at trained threshold"], rows)
    print("False alarms at the trained threshold:", "; ".join(notes))


def main() -> None:
    cracked = {
        f"{size} cm": prepared((simulate_blade(s, size) for s in SEEDS[:DAMAGED_RECORDS]), 1024)
        for size in CRACKS_CM
    }
    measure(prepared(map(simulate_blade, SEEDS), 1024), cracked, size=100)
    later = range(HOURS.stop, HOURS.stop + DAMAGED_RECORDS)
    weakened = {
        f"{loss}% of a storey": prepared((simulate_frame(hour, loss) for hour in later), RATE_HZ)
        for loss in LOSSES_PERCENT
    }
    measure(prepared(map(simulate_frame, HOURS), RATE_HZ), weakened, size=50)


if __name__ == "__main__":
    main()
