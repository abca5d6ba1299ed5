"""Choosing the ARX order by the Bayesian information criterion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windvigil.bundle.blade_spec import MAX_PARAMETERS, SAMPLES_PER_PARAMETER, Statistic
from windvigil.detectors.blade.arx import DependentChannelsError, Floats, Regression
from windvigil.detectors.blade.bursts import levelled_regression
from windvigil.detectors.blade.detector import dependent_channels, standardise
from windvigil.detectors.blade.preparation import Prepared
from windvigil.errors import InputError
from windvigil_trainer.blade.progress import counted

_RECORDS = 6
_FIRST_CEILING = 64
_CLEAR_OF_CEILING = 0.75


@dataclass(frozen=True, slots=True)
class OrderCurves:
    """Means over some records, at orders from 1 up."""

    bic: Floats  # For each sample.
    residual_shares: Floats

    @property
    def best(self) -> int:
        return int(self.bic.argmin()) + 1


def highest_order(record: Prepared, wanted: int = 1) -> int:
    """Raises InputError if it is below the order wanted."""
    channels = len(record.signals)
    if wanted * channels > MAX_PARAMETERS:
        raise InputError(
            f"Order {wanted} on {channels} channels is over {MAX_PARAMETERS:,} parameters, which "
            "is more than a gateway will fit. Lower --order, or use fewer inputs."
        )
    by_samples = (record.samples - 1) // (SAMPLES_PER_PARAMETER * channels)
    if by_samples < wanted:
        raise InputError(
            f"{record.source} is too short for order {wanted}: it has {record.samples:,} samples, "
            f"and {wanted * channels:,} parameters need more than {SAMPLES_PER_PARAMETER} each. "
            "Record for longer"
            + (f", or give --order {by_samples} or less." if by_samples else ".")
        )
    return min(by_samples, MAX_PARAMETERS // channels)


def search_orders(records: Sequence[Prepared], statistic: Statistic, reach: int = 1) -> OrderCurves:
    """Doubles its range until the minimum lies well inside, or the rule stops it."""
    highest = highest_order(records[0], reach)
    some = records[:: -(-len(records) // _RECORDS)]
    ceiling = min(max(_FIRST_CEILING, round(reach / _CLEAR_OF_CEILING)), highest)
    while True:
        doing = f"Trying orders up to {ceiling}"
        logs = np.mean(
            [np.log(_shares(r, ceiling, statistic)) for r in counted(doing, some)], axis=0
        )
        rows = records[0].samples - ceiling
        sizes = np.arange(1, ceiling + 1) * len(records[0].signals)
        curves = OrderCurves(logs + sizes * np.log(rows) / rows, np.exp(logs))
        if ceiling == highest or curves.best <= _CLEAR_OF_CEILING * ceiling:
            return curves
        ceiling = min(2 * ceiling, highest)


def regression_of(record: Prepared, order: int, statistic: Statistic) -> Regression:
    build = Regression if statistic == "kl" else levelled_regression
    return build(standardise(record.signals), order)


def _shares(record: Prepared, ceiling: int, statistic: Statistic) -> Floats:
    try:
        return regression_of(record, ceiling, statistic).residual_shares()
    except DependentChannelsError:
        raise dependent_channels(record.source) from None
