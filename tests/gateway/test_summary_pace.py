import contextlib

import pytest

from support.inputs.toy_bundle import toy_row, toy_spec
from support.inputs.toy_core import DRIFT, ONE_SIDED, index_of
from windvigil.bundle.archive import Bundle
from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.gateway.config import Config
from windvigil.gateway.turbines import Turbines
from windvigil.store.store import Store


def summaries(folder, monitors, residuals, **settings):
    """The row and the level of each summary, when rows come one by one."""
    parts = PartStore()
    spec = toy_spec(parts, chart=ONE_SIDED | {"drift": DRIFT})
    many = [spec.monitors[0].model_copy(update={"name": f"m{n}"}) for n in range(monitors)]
    with BundleWriter(folder / "toy.wvb", "toy") as writer:
        writer.add_turbine(spec.model_copy(update={"monitors": many}), parts)
        writer.finish()
    with contextlib.closing(Store(folder)) as store, Bundle.open(folder / "toy.wvb") as bundle:
        turbines = Turbines(Config(state_dir=folder, **settings), store)
        turbines.load(bundle)
        sent = [turbines.score("T01", [toy_row(*row)]).summary for row in enumerate(residuals)]
    return [(index_of(one.time), one.monitors["m0"].level) for one in sent if one]


@pytest.mark.parametrize(
    ("monitors", "settings", "rows_apart"),
    [(4, {}, 6), (5, {}, 24), (5, {"quiet_summary_hours": 2}, 12)],
)
def test_a_healthy_turbine_with_many_monitors_sends_fewer(tmp_path, monitors, settings, rows_apart):
    sent = summaries(tmp_path, monitors, [0] * 60, **settings)
    assert sent == [(row, "ok") for row in range(1, 60, rows_apart)]


def test_watch_is_told_at_once_and_a_standing_alarm_hourly(tmp_path):
    # The drift is 0.9 at row 10, and 1.35 at row 11: over 60% of its limit of 2.
    sent = summaries(tmp_path, 5, [0] * 10 + [1.8] * 15 + [0] * 20)
    assert sent == [(1, "ok"), (11, "watch"), (25, "ok")]
    (tmp_path / "hot").mkdir()
    hot = [row for row, level in summaries(tmp_path / "hot", 5, [2.5] * 60) if level == "warning"]
    assert len(hot) > 3
    assert hot == list(range(hot[0], 60, 6))
