"""A risk model in a base install, fed by `replay` through Mosquitto."""

import pytest

from support.command_line import windvigil, windvigil_json
from support.inputs.risk_data import precursor_frame
from support.waiting import wait_for


@pytest.fixture
def agent_events(broker, subscribe, start_agent, base_install):
    """Replays the period in two parts, with a power cut between them."""

    def run(bundle, data, start, cut, end, count):
        listener = subscribe(broker, "windvigil/#")
        agent = start_agent(
            broker, bundle, command=base_install.command, environment=base_install.environment
        )
        agent.wait_until_up(listener)
        windvigil("replay", data, "--broker", broker.url, "--from", start, "--until", cut)
        agent.kill()
        agent.start().wait_until_up(listener)
        windvigil("replay", data, "--broker", broker.url, "--from", cut, "--until", end)
        wait_for(lambda: len(listener.events()) >= count, lambda: f"{listener.events()}")
        return listener.events()

    return run


def test_model_of_real_edp_data_runs_beside_the_monitors_and_matches_backtest(
    risk, real_data, agent_events, tmp_path
):
    data, bundle = real_data / "edp" / "T06.parquet", tmp_path / "farm.wvb"
    training = ("--from", "2017-06-01", "--until", "2017-11-01")
    windvigil("train", data, "--out", bundle, *training)
    # A low threshold, so that this weak model has events to compare.
    trained = risk(
        "train", data, "--add-to", bundle, "--out", bundle, *training, "--threshold", 0.2
    )
    assert "Grd_Prod_Freq_Avg" in trained["risk"]["sensors"]
    # The turbine stood still on 15 and 23 November.
    start, cut, end = "2017-11-10", "2017-11-15T10:30:00Z", "2017-11-27"
    backtest = windvigil_json("backtest", bundle, data, "--from", start, "--until", end)
    expected = backtest["events"]
    assert backtest["monitors"]
    assert {event["type"] for event in expected if event["kind"] == "risk"} == {"raised", "cleared"}
    assert not [event for event in expected if event["monitor"] == "risk_inputs"]
    assert agent_events(bundle, data, start, cut, end, len(expected)) == expected


def test_arbitrary_columns_reach_a_bundle_that_has_only_a_risk_model(risk, agent_events, tmp_path):
    data, bundle = tmp_path / "farm.csv", tmp_path / "risk.wvb"
    precursor_frame(days=80).write_csv(data)
    start, cut, end = "2023-03-05", "2023-03-12T01:10:00Z", "2023-03-20"
    risk("train", data, "--out", bundle, "--until", start, "--epochs", 10)
    expected = risk("evaluate", bundle, data, "--from", start, "--until", end)["events"]
    assert {event["kind"] for event in expected} == {"risk"}
    assert agent_events(bundle, data, start, cut, end, len(expected)) == expected
