"""An LSTM monitor of real EDP data in a base install, fed by `replay` through Mosquitto."""

from support.command_line import windvigil, windvigil_json
from support.waiting import wait_for
from windvigil.bundle.archive import Bundle

_FIND_TORCH = "import importlib.util; print(importlib.util.find_spec('torch'))"


def test_lstm_monitor_survives_a_power_cut_and_matches_backtest(
    real_data, broker, subscribe, start_agent, base_install, tmp_path
):
    data, bundle = real_data / "edp" / "T07.parquet", tmp_path / "lstm.wvb"
    recipe = tmp_path / "lstm.toml"
    recipe.write_text('extends = "udo-2021"\nmodel.learner = "lstm"\nmodel.lstm.epochs = 4\n')
    training = ("--from", "2017-06-01", "--until", "2017-07-15")
    windvigil("train", data, "--recipe", recipe, "--out", bundle, *training)
    with Bundle.open(bundle) as opened:
        assert {(m.learner, m.window) for m in opened.spec("T07").models()} == {("lstm", 6)}
    start, end = "2017-08-08", "2017-08-15"
    expected = windvigil_json("backtest", bundle, data, "--from", start, "--until", end)["events"]
    alarms = [e for e in expected if (e["monitor"], e["type"]) == ("generator_bearing_2", "raised")]
    # This row completes a run of six, so an agent that lost its window would alarm later.
    cut = alarms[len(alarms) // 2]["time"]

    assert base_install.python(_FIND_TORCH).strip() == "None"
    listener = subscribe(broker, "windvigil/#")
    agent = start_agent(
        broker, bundle, command=base_install.command, environment=base_install.environment
    )
    agent.wait_until_up(listener)
    windvigil("replay", data, "--broker", broker.url, "--from", start, "--until", cut)
    agent.kill()
    agent.start().wait_until_up(listener)
    windvigil("replay", data, "--broker", broker.url, "--from", cut, "--until", end)
    wait_for(lambda: len(listener.events()) >= len(expected), lambda: f"{listener.events()}")
    assert listener.events() == expected
