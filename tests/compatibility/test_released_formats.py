"""Today's code on the samples that earlier releases wrote. Their data is simulated."""

import contextlib
import gzip
import json
import shutil
import zipfile
from pathlib import Path

import pytest

from support.waiting import wait_for
from windvigil.bundle.archive import Bundle
from windvigil.core.state import dump_state
from windvigil.gateway.config import FleetSettings
from windvigil.gateway.orders.vetting import vet_bundle
from windvigil.store.store import SPACE, Store, read_turbine

SAMPLES = sorted(path.parent for path in Path(__file__).parent.glob("v*/recorded.json"))


@pytest.fixture(params=SAMPLES, ids=lambda folder: folder.name)
def sample(request):
    return request.param


@pytest.fixture
def recorded(sample):
    return json.loads((sample / "recorded.json").read_text())


def assert_holds(found, stored):
    """Later releases may add fields and reword texts, and a CPU may round otherwise."""
    if isinstance(stored, dict):
        for name in stored.keys() - {"text"}:
            assert_holds(found[name], stored[name])
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(stored, abs=0.002) if isinstance(stored, float) else stored)


def as_in_format_1(chart):
    run, drift, cold = (
        chart.get("rules", {}).get(x, {}) for x in ("consecutive", "drift", "cold_shift")
    )
    return chart | {
        "run": run.get("rows"),
        "run_since": run.get("since"),
        "drift_run": drift.get("violations"),
        "drift_since": drift.get("over_since"),
        "cold_rows": cold.get("rows"),
        "cold_since": cold.get("since"),
    }


def test_version_1_is_among_the_samples():
    assert SAMPLES[0].name == "v1"


def test_the_bundle_opens_whole_and_its_models_give_their_test_vectors(sample, recorded):
    path = sample / "bundle.wvb"
    models = vet_bundle(path, recorded["bundle"], None, FleetSettings())

    assert len(models) == 7  # Three monitors on each of two turbines, and a risk model.
    with Bundle.open(path) as bundle, zipfile.ZipFile(path) as archive:
        for turbine, part in json.loads(archive.read("manifest.json"))["turbines"].items():
            assert_holds(
                bundle.spec(turbine).model_dump(mode="json"), json.loads(archive.read(part))
            )
        assert [blade.name for blade in bundle.spec("SIM01").blades] == ["blade"]


def test_no_field_of_a_stored_turbine_is_passed_over(sample, recorded, tmp_path):
    shutil.unpack_archive(sample / "state.zip", tmp_path)
    with contextlib.closing(Store(tmp_path)) as store:
        assert store.outbox.depth == recorded["outbox_depth"]
        assert list(store.journal.read())
        for turbine in ("SIM01", "SIM02"):
            state, _ = read_turbine(store, turbine)
            stored = store.get(SPACE, turbine).partition(b"\n")[2]
            found, stored = json.loads(dump_state(state)), json.loads(stored)
            if "format" not in stored:
                for monitor in found["monitors"].values():
                    monitor["chart"] = as_in_format_1(monitor.get("chart", {}))
            assert_holds(found, stored)
        assert state.risk.window.steps


def test_the_agent_carries_on_from_the_state(
    sample, recorded, broker, subscribe, start_agent, tmp_path
):
    shutil.unpack_archive(sample / "state.zip", tmp_path / "state")
    (tmp_path / "spool").mkdir()
    config = (sample / "windvigil.toml").read_text().replace('"spool"', f'"{tmp_path}/spool"')
    config = config.replace('"team.pub"', f'"{sample}/team.pub"')
    centre = subscribe(broker, "windvigil/v1/#")

    agent = start_agent(broker, config=config, state_dir=tmp_path / "state")

    health = agent.wait_until_up(centre)
    assert (health["bundle"], health["problems"]) == (recorded["bundle"], {})
    assert_holds(health["extensions"], {name: recorded[name] for name in ("fleet", "blade")})
    # Retained state is repeated last, after the outbox.
    wait_for(lambda: len(centre.payloads("windvigil/v1/+/gateway/+/cmd/feedback/+")) == 2)
    assert_holds(agent.status()["alarms"], recorded["alarms"])
    alarms = "windvigil/v1/+/turbine/+/alarm/+"
    standing = {alarm["id"] for alarm in recorded["alarms"]}
    wait_for(lambda: standing <= {event["id"] for event in centre.payloads(alarms)})

    messages = json.loads(gzip.decompress((sample / "next-input.json.gz").read_bytes()))
    centre.publish_all(messages)

    def residuals_of_the_window():
        monitors = agent.status("--turbine", "SIM01")["turbines"][0]["monitors"]
        scores = {one["monitor"]: one["residuals"] for one in monitors}
        found = {name: own[-1] for name, own in scores.items() if own}
        return {name: one for name, one in found.items() if one["time"] == recorded["window"]}

    window = wait_for(residuals_of_the_window)
    # Five minutes at 55 °C before the stop and five at 57 °C after. The generator is muted.
    assert {name: one["measured"] for name, one in window.items()} == {"gearbox_bearing": 56.0}
    expected = recorded["waiting_events"] + recorded["next_events"]
    centre.wait_for_event(id=expected[-1]["id"])
    assert_holds(centre.events(), expected)
