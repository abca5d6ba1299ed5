"""Sets the limits of all a turbine's monitors, in the way that the recipe names."""

from collections.abc import Sequence

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil_trainer.recipes.schema import ChartSettings
from windvigil_trainer.training.calibration.budget import Residuals, budgeted_charts
from windvigil_trainer.training.calibration.moving_range import moving_range_chart


def set_limits(monitors: Sequence[Residuals], settings: ChartSettings) -> list[ChartSpec]:
    if settings.limits == "calibrated":
        return budgeted_charts(monitors, settings)
    return [moving_range_chart(r.residual, settings, r.monitor.min_limit) for r in monitors]
