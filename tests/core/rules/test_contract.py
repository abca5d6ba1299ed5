"""What every rule promises. A new rule needs only its settings here."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.inputs.toy_bundle import SHEWHART, START
from support.inputs.toy_core import DRIFT, ONE_SIDED
from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rules import HEAT_RULES, MISFIT_RULES
from windvigil.core.rules.interface import Samples
from windvigil.core.state import ChartState
from windvigil.detectors.thermal.slow_mean import course

EVERY_RULE = {
    "drift": DRIFT,
    "sustained": {"rows": 24, "limit": 2.5},
    "ceiling": {"rows": 3, "limit": 90},
    "rise": {"rows": 2, "limit": 20, "above": 60},
    "imbalance": {"rows": 18, "limit": 10},
    "trip_rows": 2,
}
CHART = ChartSpec(**SHEWHART | ONE_SIDED | EVERY_RULE)
RULES = [kind.of(CHART) for kind in (*HEAT_RULES, *MISFIT_RULES)]
each_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
spells = st.lists(
    st.tuples(st.sampled_from([0, 1.5, 3, 40, -5]), st.integers(1, 500)), min_size=1, max_size=5
)


def samples_of(spells):
    random = np.random.default_rng(0)
    residual = np.concatenate([np.full(rows, float(level)) for level, rows in spells])
    residual += random.normal(0, 0.2, len(residual))
    position, measured = np.arange(len(residual)), 60 + residual
    after_gap, unsure = random.random((2, len(residual))) < 0.01
    stopped = position % 35 == 34
    return Samples(
        position=position,
        time=START + 600 * position,
        measured=measured,
        earlier=np.concatenate((np.full(6, np.nan), measured))[:-6],
        imbalance=residual,
        residual=np.where(stopped, -0.0, residual),
        limit=np.full(len(residual), 10.0),
        drift=course(CHART.drift, residual, measured),
        scored=~stopped,
        stopped=stopped,
        after_gap=after_gap,
        unsure=unsure,
    )


@each_rule
@given(spells, st.lists(st.integers(1, 2500), max_size=8))
def test_batches_and_restarts_change_nothing(rule, spells, cuts):
    samples, whole = samples_of(spells), rule.new_state()
    expected = list(rule.update(whole, samples))
    found, chart, rows = [], ChartState(), len(samples.time)
    for start, end in pairwise(sorted({0, rows, *(cut % rows for cut in cuts)})):
        state = rule.new_state(**json.loads(json.dumps(chart.rules)).get(rule.name, {}))
        found += rule.update(state, Samples(*(column[start:end] for column in samples)))
        chart.keep(rule.name, state)
    assert (found, state) == (expected, whole)
    assert [one.position for one in found] == sorted({one.position for one in found})


@each_rule
def test_healthy_rows_give_no_finding(rule):
    assert list(rule.update(rule.new_state(), samples_of([(0, 1000)]))) == []


@each_rule
def test_some_fault_raises_under_the_rule_s_own_name(rule):
    findings = rule.update(rule.new_state(), samples_of([(0, 50), (40, 50), (-5, 500)]))
    assert {one.rule for one in findings if one.raises} == {rule.name}


@each_rule
@given(spells)
def test_a_rule_that_nothing_violates_may_be_left_out(rule, spells):
    samples, state = samples_of(spells), rule.new_state()
    if not rule.violated(samples).any():
        assert (list(rule.update(state, samples)), state) == ([], rule.new_state())
