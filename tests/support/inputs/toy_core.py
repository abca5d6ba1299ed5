"""Drives the core with the toy model, whose residual the test chooses."""

from support.inputs.toy_bundle import START, toy_spec
from windvigil.bundle.writer import PartStore
from windvigil.core.alarms import Origin
from windvigil.detectors.turbine import TurbineScorer
from windvigil.times import parse_time

DRIFT = {"half_life_rows": 1, "clip": 100, "limit": 2, "clear_below": 1, "cold_limit": 2}
ONE_SIDED = {"two_sided": False, "limits": [10.0], "clear_after_rows": 3, "critical_factor": 2}


def toy_scorer(bundle="b1", **settings):
    parts = PartStore()
    return TurbineScorer(toy_spec(parts, **settings), parts, Origin("default", "T01", bundle))


def run(rows, **settings):
    scorer = toy_scorer(**settings)
    return scorer.step(scorer.new_state(), rows)


def index_of(time):
    return (parse_time(time) - START) // 600


def story(events, kind="component"):
    """(type, row index) of each event of that kind."""
    return [(event.type, index_of(event.time)) for event in events if event.kind == kind]
