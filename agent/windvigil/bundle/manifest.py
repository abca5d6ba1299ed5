"""The manifest, and what a bundle holds for each turbine."""

from typing import Self

from pydantic import Field, JsonValue, PositiveInt, model_validator

from windvigil.bundle.blade_spec import BladeSpec
from windvigil.bundle.monitor_spec import GateSpec, MonitorSpec, SensorSpec, feature_names
from windvigil.bundle.parts import ModelSpec, PartName, Spec
from windvigil.bundle.risk_spec import RiskSpec
from windvigil.signals import Alias

FORMAT_VERSION = 2


class Manifest(Spec):
    """Names every part by its hash, through the turbines' parts, so its own hash covers all."""

    format: int
    written_by: str
    recipe: str
    turbines: dict[str, PartName] = Field(min_length=1)


class TurbineSpec(Spec):
    SINCE_FORMAT_2 = ("widen_limits", "one_alarm_per_component")

    turbine: str = Field(min_length=1)
    aliases: dict[str, Alias] = {}
    file_columns: dict[str, JsonValue] | None = Field(
        default=None, description="The user's own column map, so that a backtest needs no flag."
    )
    gate: GateSpec = GateSpec()
    memory_minutes: list[PositiveInt] = Field(default=[], description="Half-lives of the inputs.")
    sensors: dict[str, SensorSpec] = {}
    monitors: list[MonitorSpec] = []
    risk: RiskSpec | None = None
    blades: list[BladeSpec] = []
    # Rows outside the training range are scored with wider limits, and not skipped.
    widen_limits: bool | None = None
    one_alarm_per_component: bool | None = None

    @model_validator(mode="after")
    def _monitors_are_consistent(self) -> Self:
        if len({monitor.name for monitor in self.monitors}) < len(self.monitors):
            raise ValueError("two monitors have the same name")
        for monitor in self.monitors:
            inputs = monitor.inputs if monitor.model.output is None else self.inputs()
            if monitor.model.features != feature_names(inputs, self.memory_minutes):
                raise ValueError(f"the features of {monitor.name} do not follow from its inputs")
            for one in monitor.fallbacks or ():
                width = len(feature_names(one.inputs, self.memory_minutes)) + len(one.spares) + 1
                if len(one.weights) != width or not set(one.inputs) <= set(monitor.inputs):
                    raise ValueError(f"a fallback of {monitor.name} does not fit its inputs")
        return self

    def inputs(self) -> list[str]:
        """Those of all monitors, in the order in which a shared graph takes them."""
        return list(dict.fromkeys(name for monitor in self.monitors for name in monitor.inputs))

    def signals(self) -> list[str]:
        """Every signal that scoring reads."""
        forecast_from = self.risk.signals() if self.risk else []
        return list(dict.fromkeys([*self.monitored_signals(), *forecast_from]))

    def monitored_signals(self) -> list[str]:
        names = self.gate.signals() if self.monitors else []
        for monitor in self.monitors:
            names += [*monitor.targets(), *monitor.inputs, *monitor.spares()]
        return list(dict.fromkeys(names))

    def models(self) -> list[ModelSpec]:
        return [owner.model for owner in (*self.monitors, self.risk) if owner]

    def parts(self) -> list[str]:
        names = [name for model in self.models() for name in model.parts()]
        return [*names, *(name for blade in self.blades for name in blade.parts())]
