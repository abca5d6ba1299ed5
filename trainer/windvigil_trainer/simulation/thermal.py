"""The turbine's temperatures, as a chain of first-order heat balances.

Cooling and lubrication drift over days, and no signal shows it. As on real turbines, a model's
residuals therefore wander, most of all on the generator bearings.
"""

from collections.abc import Mapping

import numpy as np

from windvigil_trainer.simulation.operation import RATED_KW, RATED_ROTOR_RPM, Operation
from windvigil_trainer.simulation.processes import Chance, Series, lag
from windvigil_trainer.simulation.weather import Weather

_OIL_COOLER_OPENS_C = 48.0
_CONVERTER_FAN_STARTS_C = 38.0
_HYDRAULIC_HEATER_STOPS_C = 24.0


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

    # Tonnes of steel between the hub's cold air and the nacelle: slow, and led by speed.
    around_shaft = 0.6 * nacelle + 0.4 * weather.ambient_c
    shaft_rise = (13 * speed + 4 * load) * drifting("main bearing grease", 0.04, 48)
    signals["main_bearing_temp"] = lag(around_shaft + shaft_rise, 4.0)

    # The core stays magnetised at a standstill; the windings' loss goes with the current squared.
    transformer_rise = (24 + 8 * load + 44 * load**2) * drifting("transformer fan", 0.025, 36)
    for phase, crowding in ((1, 1.0), (2, 1.1), (3, 1.0)):  # The middle limb is cooled least.
        limb = crowding * drifting(f"transformer phase {phase}", 0.006, 12)
        signals[f"transformer_temp_{phase}"] = lag(weather.ambient_c + transformer_rise * limb, 2.2)

    # The pump works hardest above rated wind, where the blades pitch all the time.
    pitching = np.clip(operation.pitch_degrees / 12, 0, 1) * speed**2
    unheated = nacelle + (4 + 6 * speed + 7 * pitching) * drifting("hydraulic leakage", 0.07, 40)
    heater = 0.7 * np.maximum(_HYDRAULIC_HEATER_STOPS_C - unheated, 0)
    signals["hydraulic_oil_temp"] = lag(unheated + heater, 2.5)

    unfanned = nacelle + (5 + 4 * speed + 26 * load) * drifting("converter coolant", 0.035, 24)
    fan = 0.45 * np.maximum(unfanned - _CONVERTER_FAN_STARTS_C, 0)
    signals["converter_temp"] = lag(unfanned - fan, 0.3)
    return signals
