"""What the backtest promises, the turbine does: batching and restarts change nothing."""

import math
import random

from hypothesis import given, settings
from hypothesis import strategies as st

from support.inputs.toy_bundle import toy_row
from support.inputs.toy_core import DRIFT, ONE_SIDED, toy_scorer
from windvigil.core.state import dump_state, load_state

CHECK = {"lowest": -50, "highest": 180, "largest_step": 15, "doubtful_after_rows": 3}
SCORER = toy_scorer(
    chart=ONE_SIDED | {"drift": DRIFT | {"half_life_rows": 3}},
    gate={"warm_up_minutes": 10},
    memory_minutes=[10, 60],
    sensors={
        "gearbox_bearing_temp": CHECK | {"stuck_after_rows": 8},
        "gearbox_oil_temp": CHECK | {"stuck_after_rows": 12},
    },
)
SPELLS = [
    {},
    {"residual": 4},
    {"residual": 25},
    {"residual": -6},
    {"power": 0.0},
    {"power": math.nan},
    {"gearbox_oil_temp": 50.0},
    {"gearbox_oil_temp": math.inf},
    {"gearbox_bearing_temp": 205.0},
    {"gearbox_bearing_temp": 66.0},
]
JUMPS = [0, 0, 0, 0, -1, -5, 3, 8, 200, -180, 4_000_000, -4_000_000]

spells = st.lists(
    st.tuples(st.sampled_from(SPELLS), st.integers(1, 40), st.sampled_from(JUMPS)), max_size=12
)


def drift_of(step):
    return step.scores["gearbox_bearing"].drift.tolist() if step.scores else []


def history(spells):
    noise, index, rows = random.Random(0), 0, []
    for spell, length, jump in spells:
        index = max(index + jump, -1000)
        for _ in range(length):
            usual = {"power": noise.uniform(500, 1500), "gearbox_oil_temp": noise.gauss(50, 0.3)}
            values = usual | spell | {"residual": spell.get("residual", 0) + noise.gauss(0, 0.3)}
            rows.append(toy_row(index, **values))
            index += 1
    return rows


@settings(max_examples=300)
@given(spells, st.lists(st.tuples(st.integers(0, 30), st.booleans()), min_size=1))
def test_any_split_into_batches_with_restarts_anywhere_gives_the_same_result(spells, batches):
    rows, whole_state, state = history(spells), SCORER.new_state(), SCORER.new_state()
    whole = SCORER.step(whole_state, rows)
    events, refused, drift = [], [], []
    for size, restart in [*batches, *[(1, True)] * 20, (len(rows), False)]:
        step, rows = SCORER.step(state, rows[:size]), rows[size:]
        events += step.events
        refused += step.refused
        drift += drift_of(step)
        if restart:
            state = load_state(dump_state(state))
            assert SCORER.adopt(state) == []
    assert (events, refused) == (whole.events, whole.refused)
    assert drift == drift_of(whole)
    assert state == whole_state


@given(spells)
def test_no_alarm_is_raised_twice_or_cleared_unraised(spells):
    standing = set()
    for event in SCORER.step(SCORER.new_state(), history(spells)).events:
        assert (event.alarm in standing) == (event.type != "raised")
        if event.type != "escalated":
            standing ^= {event.alarm}


def test_memory_is_the_same_whether_idle_rows_are_sent_or_filtered_out():
    rows = history([({}, 20, 0), ({"power": 0.0}, 30, 0), ({}, 20, 0)])
    sent, filtered = SCORER.new_state(), SCORER.new_state()
    SCORER.step(sent, rows)
    SCORER.step(filtered, [row for row in rows if row.values["power"] > 0])
    assert sent.memory == filtered.memory


def test_memory_halves_a_difference_in_one_half_life():
    state = SCORER.new_state()
    SCORER.step(state, [toy_row(i, power=1000.0 if i == 0 else 200.0) for i in range(7)])
    ten_minutes, one_hour = state.memory.means["power"]
    assert math.isclose(ten_minutes, 200 + 800 / 2**6)
    assert math.isclose(one_hour, 600)
