"""Which turbines are sisters, and the limits that they settle on together."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from windvigil.bundle.monitor_spec import ChartSpec, MonitorSpec
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.calibration.spread import with_limit
from windvigil_trainer.training.cautions import ONE_SEASON_DAYS
from windvigil_trainer.training.results import TrainedMonitor, TrainedTurbine

_SAME_RATED_POWER = 1.15
# Other makes have other sensors. A few may be broken or unmapped on a true sister.
_SAME_SENSORS = 2 / 3
# A turbine may be this much noisier than its sisters. More than that is taken for ill health.
# Short runs differ more between healthy turbines than the drift does.
_NOISIER = {"drift": 1.3, "sustained": 2.5, "consecutive": 2.5, "rise": 2.5}
# Another turbine's model fits less well than one's own.
_WIDER_WHEN_BORROWED = 1.6
_MOST_TEACHERS = 4


class Kin(NamedTuple):
    """One turbine's monitor. `limits` is by rule."""

    turbine: str
    monitor: str
    rated_kw: float
    days: int
    limits: dict[str, float]
    # The temperatures that its turbine has monitors for.
    temperatures: frozenset[str]


class Kinship:
    """Holds a few numbers for each monitor of the fleet."""

    def __init__(self, recipe: Recipe) -> None:
        self._named = recipe.sisters is not None
        self._groups = {x: group[0] for group in recipe.sisters or () for x in group}
        self._kin: dict[tuple[object, ...], list[Kin]] = defaultdict(list)

    def add(self, trained: TrainedTurbine) -> None:
        for monitor in (monitor for monitor in trained.monitors if monitor.lesson):
            self._kin[self._key(trained, monitor.spec)].append(_kin(trained, monitor))

    def teachers(self, trained: TrainedTurbine) -> dict[str, list[str]]:
        """For each monitor with less than a season of history, its sisters that have most."""
        teachers = {}
        for monitor in trained.monitors:
            if monitor.lesson and (days := monitor.lesson.days) < ONE_SEASON_DAYS:
                enough = max(2 * days, ONE_SEASON_DAYS)
                same = (
                    k for k in self._sisters(trained, monitor) if k.monitor == monitor.spec.name
                )
                older = [kin for kin in same if kin.days >= enough]
                if best := sorted(older, key=lambda kin: (-kin.days, kin.turbine)):
                    teachers[monitor.spec.name] = sorted(k.turbine for k in best[:_MOST_TEACHERS])
        return teachers

    def settle(self, trained: TrainedTurbine) -> TrainedTurbine:
        """One year says little of the next, so each limit is held near the sisters' median."""
        monitors = list(self._settled(trained))
        spec = trained.spec.model_copy(update={"monitors": [m.spec for m in monitors]})
        return replace(trained, spec=spec, monitors=monitors)

    def _settled(self, trained: TrainedTurbine) -> Iterator[TrainedMonitor]:
        for monitor in trained.monitors:
            sisters = self._sisters(trained, monitor) if monitor.lesson else []
            seasoned = [kin for kin in sisters if kin.days >= ONE_SEASON_DAYS] or sisters
            if not seasoned:
                yield monitor
                continue
            own, limits = _kin(trained, monitor), {}
            for rule, limit in own.limits.items():
                usual = median(kin.limits[rule] for kin in seasoned)
                if monitor.spec.training.sisters and rule != "rise":
                    limits[rule] = _WIDER_WHEN_BORROWED * usual
                else:
                    most = _NOISIER[rule] * usual if own.days >= ONE_SEASON_DAYS else limit
                    limits[rule] = max(min(limit, most), usual)
            chart = _with_limits(monitor.spec.chart, limits)
            yield replace(monitor, spec=monitor.spec.model_copy(update={"chart": chart}))

    def _key(self, trained: TrainedTurbine, monitor: MonitorSpec) -> tuple[object, ...]:
        turbine = trained.spec.turbine
        group = self._groups.get(turbine, turbine) if self._named else None
        # A second bearing counts with the first, which doubles the evidence of a small farm.
        return (group, monitor.name.removesuffix("_2"), *monitor.inputs)

    def _sisters(self, trained: TrainedTurbine, monitor: TrainedMonitor) -> list[Kin]:
        """Itself among them."""
        kin, rated_kw = self._kin[self._key(trained, monitor.spec)], trained.rated_kw
        if self._named:
            return kin
        own = _temperatures(trained)
        kin = [
            k for k in kin if len(own & k.temperatures) >= _SAME_SENSORS * len(own | k.temperatures)
        ]
        if all(m.lesson and m.lesson.days < ONE_SEASON_DAYS for m in trained.monitors):
            # In a few weeks the wind may never have reached the rated power.
            enough = (k for k in kin if k.days >= ONE_SEASON_DAYS)
            above = (k.rated_kw for k in enough if k.rated_kw * _SAME_RATED_POWER >= rated_kw)
            rated_kw = min(above, default=rated_kw)
        ratios = ((k, max(k.rated_kw / rated_kw, rated_kw / k.rated_kw)) for k in kin)
        return [k for k, ratio in ratios if ratio <= _SAME_RATED_POWER]


def _kin(trained: TrainedTurbine, monitor: TrainedMonitor) -> Kin:
    chart = monitor.spec.chart
    specs = {"drift": chart.drift, "sustained": chart.sustained, "rise": chart.rise}
    limits = {"consecutive": chart.limits[0]} | {k: spec.limit for k, spec in specs.items() if spec}
    days = monitor.lesson.days if monitor.lesson else 0
    named = (trained.spec.turbine, monitor.spec.name)
    return Kin(*named, trained.rated_kw, days, limits, _temperatures(trained))


def _temperatures(trained: TrainedTurbine) -> frozenset[str]:
    return frozenset(name for monitor in trained.monitors for name in monitor.spec.targets())


def _with_limits(chart: ChartSpec, limits: dict[str, float]) -> ChartSpec:
    runs = {"sustained": chart.sustained, "rise": chart.rise}
    moved = {k: run.model_copy(update={"limit": limits[k]}) for k, run in runs.items() if run}
    drift = chart.drift and with_limit(chart.drift, limits["drift"])
    return chart.model_copy(update={"limits": [limits["consecutive"]], "drift": drift, **moved})
