"""Which of a recipe's monitors the data allows, and with which inputs."""

import numpy as np

from windvigil.core.screening import MonitorInputs
from windvigil.signals import describe_signal
from windvigil_trainer.arrays import Columns, Mask
from windvigil_trainer.recipes.schema import MonitorSettings

# A row without one input is not scored, so a patchy input costs more than it adds.
OPTIONAL_INPUT_COVERAGE = 0.8
# Begins the reason for a monitor whose sensor the turbine lacks, which is ordinary.
ABSENT = "the data has no"


class UntrainableError(Exception):
    """The data does not allow this monitor. The message is the reason."""


def select_inputs(
    name: str, settings: MonitorSettings, columns: Columns, running: Mask, window: int
) -> tuple[MonitorInputs, list[str]]:
    """Also returns the optional inputs that it had to do without."""
    present = [x for x in dict.fromkeys([settings.target, *settings.other_phases]) if x in columns]
    if not present:
        raise UntrainableError(f"{ABSENT} {settings.target}")
    coverage = {signal: _coverage(signal, columns, running) for signal in present}
    best = max(coverage.values())
    if not best:
        raise UntrainableError(f"{present[0]} is empty, constant or impossible")
    # A phase that comes and goes would make the hottest of them jump.
    target, *phases = (x for x in present if coverage[x] >= OPTIONAL_INPUT_COVERAGE * best)
    running = running & np.isfinite(columns[target])
    inputs, done_without = [], []
    for choice in settings.inputs + settings.optional_inputs:
        coverage = {signal: _coverage(signal, columns, running) for signal in choice.split("|")}
        chosen = next((s for s, share in coverage.items() if share >= OPTIONAL_INPUT_COVERAGE), "")
        if not chosen and choice in settings.inputs:
            chosen = max(coverage, key=coverage.__getitem__)
            if not coverage[chosen]:
                raise UntrainableError(f"there is no usable {' or '.join(coverage)}")
        if chosen:
            inputs.append(chosen)
        else:
            done_without.append(next(iter(coverage)))
    unique = list(dict.fromkeys(inputs))
    spares = [
        signal
        for signal in settings.spare_inputs
        if signal not in (target, *unique)
        and _coverage(signal, columns, running) >= OPTIONAL_INPUT_COVERAGE
    ]
    phases = [signal for signal in phases if signal not in unique]
    named = (name, settings.component, target, unique, window, phases, spares)
    return MonitorInputs(*named), done_without


def _coverage(name: str, columns: Columns, running: Mask) -> float:
    """The share of running rows with a possible reading; none, for a sensor that never moves."""
    if name not in columns:
        return 0.0
    signal, values = describe_signal(name), columns[name][running]
    possible = values[(values >= signal.lowest) & (values <= signal.highest)]
    return len(possible) / len(values) if len(possible) and np.ptp(possible) else 0.0
