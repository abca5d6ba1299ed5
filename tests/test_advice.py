from pathlib import Path

import pytest

from windvigil.advice import NOT_PROTECTION, advice_for, as_markdown

PAGE = (Path(__file__).resolve().parents[1] / "docs").rglob("alarm-response.md")


def test_the_manual_gives_the_same_advice():
    [path] = PAGE
    opening, _, generated = path.read_text(encoding="utf-8").partition(" -->\n\n")
    assert generated == as_markdown(), "paste in the output of `python -m windvigil.advice`"
    assert NOT_PROTECTION in " ".join(opening.split())


@pytest.mark.parametrize(
    ("kind", "component", "title"),
    [
        ("component", "gearbox", "Gearbox"),
        ("component", "hydraulic_group", "Hydraulic group"),
        ("component", "yaw_drive", "Any other component"),
        ("component", None, "Any other component"),
        ("blade", None, "Blade"),
        ("sensor", "gearbox", "Sensor fault"),
        ("model", "generator", "Outdated model"),
        ("data", None, "Missing data"),
        ("risk", None, "Status forecast"),
    ],
)
def test_the_kind_of_event_comes_before_its_component(kind, component, title):
    assert advice_for(kind, component).title == title


def test_a_critical_alarm_is_more_urgent():
    advice = advice_for("component", "gearbox")
    assert "two weeks" in advice.urgency("warning")
    assert "today" in advice.urgency("critical")
