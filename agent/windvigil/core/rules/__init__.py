"""The rules that judge a monitor's rows, one a file."""

from typing import Any

from windvigil.core.rules.ceiling import Ceiling
from windvigil.core.rules.cold_shift import ColdShift
from windvigil.core.rules.consecutive import Consecutive
from windvigil.core.rules.drift import Drift
from windvigil.core.rules.imbalance import Imbalance
from windvigil.core.rules.interface import Rule
from windvigil.core.rules.rise import Rise
from windvigil.core.rules.sustained import Sustained
from windvigil.core.rules.trip import Trip

# Those of a `component` alarm. Of two that raise it at one row, the first is named.
HEAT_RULES: list[type[Rule[Any]]] = [Ceiling, Rise, Trip, Consecutive, Sustained, Drift, Imbalance]
# Those of a `model` event.
MISFIT_RULES: list[type[Rule[Any]]] = [ColdShift]
