"""What every rule promises. A rule that a chart uses is covered without a line here."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.toy_bundle import SHEWHART, START
from support.toy_core import DRIFT, ONE_SIDED
from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rules import heat_rules, misfit_rules
from windvigil.core.rules.interface import Samples
from windvigil.core.state import ChartState
from windvigil.detectors.thermal.chart import slow_mean

CHART = ChartSpec(**SHEWHART | ONE_SIDED | {"drift": DRIFT})
RULES = [*heat_rules(CHART), *misfit_rules(CHART)]
each_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
spells = st.lists(
    st.tuples(st.sampled_from([0, 1.5, 3, 40, -5]), st.integers(1, 500)), min_size=1, max_size=5
)


def samples_of(spells):
    random = np.random.default_rng(0)
    residual = np.concatenate([np.full(rows, float(level)) for level, rows in spells])
    residual += random.normal(0, 0.2, len(residual))
    position, rare = np.arange(len(residual)), random.random((2, len(residual))) < 0.01
    drift = slow_mean(CHART.drift, 0.0, residual)
    return Samples(position, START + 600 * position, residual, residual * 0 + 10, drift, *rare)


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
