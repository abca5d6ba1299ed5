"""The signals windvigil knows by name, and how a source's columns map to them."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict


@dataclass(frozen=True, slots=True)
class Signal:
    """A unit, and the range outside which a reading cannot be real."""

    unit: str
    lowest: float
    highest: float


_MACHINE_TEMPERATURE = Signal("°C", -50.0, 180.0)
_WINDING_TEMPERATURE = Signal("°C", -50.0, 200.0)

SIGNALS: dict[str, Signal] = {
    "power": Signal("kW", -500.0, 30_000.0),
    "wind_speed": Signal("m/s", 0.0, 75.0),
    "rotor_speed": Signal("rpm", -5.0, 100.0),
    "generator_speed": Signal("rpm", -200.0, 4000.0),
    "pitch_angle": Signal("°", -180.0, 360.0),
    "status": Signal("", -1e12, 1e12),
    "ambient_temp": Signal("°C", -55.0, 60.0),
    "nacelle_temp": Signal("°C", -50.0, 90.0),
    "gearbox_oil_temp": _MACHINE_TEMPERATURE,
    "gearbox_bearing_temp": _MACHINE_TEMPERATURE,
    "gearbox_bearing_2_temp": _MACHINE_TEMPERATURE,
    "generator_bearing_temp": _MACHINE_TEMPERATURE,
    "generator_bearing_2_temp": _MACHINE_TEMPERATURE,
    "stator_temp_1": _WINDING_TEMPERATURE,
    "stator_temp_2": _WINDING_TEMPERATURE,
    "stator_temp_3": _WINDING_TEMPERATURE,
    # Released bundles know these by the rule for other names, whose range is that of a winding.
    "main_bearing_temp": _WINDING_TEMPERATURE,
    "main_bearing_2_temp": _WINDING_TEMPERATURE,
    "transformer_temp_1": _WINDING_TEMPERATURE,
    "transformer_temp_2": _WINDING_TEMPERATURE,
    "transformer_temp_3": _WINDING_TEMPERATURE,
    "hydraulic_oil_temp": _WINDING_TEMPERATURE,
    "converter_temp": _WINDING_TEMPERATURE,
}

AIR_TEMPERATURES = ("ambient_temp", "nacelle_temp")

# The upper bound keeps a reading inside what a float32 model input can hold.
_UNKNOWN = Signal("", -1e30, 1e30)


def describe_signal(name: str) -> Signal:
    """Recipes may add signals. One with `temp` among the words of its name is in °C."""
    if name in SIGNALS:
        return SIGNALS[name]
    return _WINDING_TEMPERATURE if "temp" in name.split("_") else _UNKNOWN


class Alias(BaseModel):
    """A source's column or tag: `signal = value × scale + offset`, from the source's `unit`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    signal: str
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
