"""Temperatures in the nacelle, as a chain of first-order heat balances.

Cooling and lubrication drift over days, and no signal shows it. As on real turbines, a model's
residuals therefore wander, most of all on the generator bearings.
"""

from collections.abc import Mapping

import numpy as np

from windvigil_trainer.simulation.operation import RATED_KW, RATED_ROTOR_RPM, Operation
from windvigil_trainer.simulation.processes import Chance, Series, lag
from windvigil_trainer.simulation.weather import Weather

_OIL_COOLER_OPENS_C = 48.0


def temperatures(
    weather: Weather, operation: Operation, friction_c: Mapping[str, Series], chance: Chance
) -> dict[str, Series]:
    """True temperatures by signal name. `friction_c` is each bearing's extra heat at full load."""
    load = np.maximum(operation.power_kw, 0) / RATED_KW
    speed = operation.rotor_rpm / RATED_ROTOR_RPM
    wear = {bearing: heat * speed * (0.6 + 0.4 * load) for bearing, heat in friction_c.items()}

    def drifting(name: str, spread: float, hours: float) -> Series:
        return chance.tolerance(f"{name} build", 0.08) * (1 + spread * chance.wander(name, hours))

    draught = 1 + 0.025 * weather.wind_ms
    nacelle_rise = (6 + 4 * speed + 7 * load) / draught * drifting("ventilation", 0.08, 20)
    nacelle = lag(weather.ambient_c + nacelle_rise, 1.2)

    # A worn gearbox bearing warms the oil too, which hides part of the fault from a model.
    uncooled = nacelle + (22 * speed + 24 * load) * drifting("oil cooler", 0.03, 60)
    uncooled += 0.3 * wear["gearbox_bearing"]
    oil = lag(uncooled - 0.65 * np.maximum(uncooled - _OIL_COOLER_OPENS_C, 0), 1.5)
    gearbox_rise = (3.5 * speed**2 + 6 * load) * drifting("oil film", 0.045, 10)

    winding_rise = (20 * speed + 30 * load + 42 * load**2) * drifting("generator fan", 0.03, 30)
    winding = lag(nacelle + winding_rise, 0.8)

    signals = {
        "nacelle_temp": nacelle,
        "gearbox_oil_temp": oil,
        "gearbox_bearing_temp": lag(oil + gearbox_rise + wear["gearbox_bearing"], 0.25),
    }
    for bearing, conducted in (("generator_bearing", 0.25), ("generator_bearing_2", 0.3)):
        rise = (conducted * (winding - nacelle) + 11 * speed**2) * drifting(bearing, 0.06, 14)
        signals[f"{bearing}_temp"] = lag(nacelle + rise + wear[bearing], 0.9)
    for phase in (1, 2, 3):
        imbalance = chance.tolerance(f"phase {phase}", 0.025)
        signals[f"stator_temp_{phase}"] = nacelle + (winding - nacelle) * imbalance
    return signals
