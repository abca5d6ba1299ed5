import numpy as np
import pytest

from support.browser import open_page
from windvigil.errors import InputError
from windvigil_trainer.reports import (
    Badge,
    Bullets,
    Facts,
    Gallery,
    Link,
    Number,
    Section,
    Span,
    Table,
    Text,
    Timeline,
    Verdict,
    draw,
    write_page,
)

AWKWARD = """</title><script>alert(1)</script> "{{ 7 * 7 }}" & $\\frac$ 风机"""


def test_users_text_stays_text_in_every_block(tmp_path):
    picture = draw(AWKWARD, lambda figure: figure.subplots().set_title(AWKWARD), AWKWARD)
    timeline = Timeline([Span(0, 0.5, "warning", AWKWARD)], AWKWARD)
    cells = [AWKWARD, Badge("good", AWKWARD), Link(AWKWARD, AWKWARD), timeline]
    blocks = [
        Text(AWKWARD),
        Bullets([AWKWARD]),
        Verdict("critical", AWKWARD, AWKWARD),
        Facts({AWKWARD: AWKWARD}),
        Table([AWKWARD] * 4, [cells], AWKWARD),
        Gallery([picture]),
        Text("an undecodable file name \udcff, a bell \a"),
    ]
    write_page(tmp_path / "page.html", AWKWARD, [Section(AWKWARD, blocks, key=AWKWARD)], AWKWARD)
    with open_page(tmp_path / "page.html") as page:
        assert page.title() == AWKWARD
        assert page.inner_text("body").count(AWKWARD) == 19
        assert page.get_attribute(".timeline i", "title") == AWKWARD
        assert page.locator("script").count() == 1
        assert r"name \udcff, a bell \x07" in page.inner_text("body")


def test_dollar_signs_in_a_plot_are_drawn_and_not_read_as_mathematics():
    widths = {}
    for label in ("$x$", "x"):

        def paint(figure, label=label):
            axes = figure.subplots()
            axes.set_xticks([0], [label])
            widths[label] = axes.get_xticklabels()[0].get_window_extent().width

        draw("", paint)
    assert widths["$x$"] > 2.5 * widths["x"]


def test_a_log_axis_is_labelled_in_plain_numbers():
    drawn = []

    def paint(figure):
        drawn.append(figure.subplots())
        drawn[0].loglog([1, 10_000], [2, 50])

    draw("", paint)
    assert {"10", "1,000"} <= {label.get_text() for label in drawn[0].get_xticklabels()}
    assert {"2", "5", "20"} <= {label.get_text() for label in drawn[0].get_yticklabels()}


def test_tables_format_numbers_filter_rows_and_link_into_folded_sections(tmp_path):
    rows = [[Link(f"T{n:02}", f"T{n:02}"), n] for n in range(40)]
    numbers = [np.int64(12345), np.float32(0.5), float("nan"), None, Number(0.256, ".1%"), True]
    blocks = [
        Table(["Turbine", "Alarms"], rows),
        Section("Fleet", [Section("T27", [Text("found me")], folded=True, key="T27")], folded=True),
        Facts(dict(zip("abcdef", numbers, strict=True))),
    ]
    write_page(tmp_path / "new" / "page.html", "Fleet", blocks)
    with open_page(tmp_path / "new" / "page.html", width=390) as page:
        assert page.locator("dd").all_inner_texts() == ["12,345", "0.500", "–", "–", "25.6%", "yes"]
        page.fill("input", "t27")
        assert page.locator("tbody tr:visible").count() == 1
        assert not page.get_by_text("found me").is_visible()
        page.click("tbody tr:visible a")
        assert page.get_by_text("found me").is_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_report_that_cannot_be_written_names_the_file_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(InputError, match=r"taken: the report cannot be written"):
        write_page(tmp_path / "taken", "Fleet", [])
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_the_browser_check_notices_a_page_that_needs_another_file(tmp_path):
    (tmp_path / "page.css").write_text("p { color: red }")
    (tmp_path / "page.html").write_text("<link rel=stylesheet href=page.css><p>Hello")
    with pytest.raises(AssertionError, match="requested"), open_page(tmp_path / "page.html"):
        pass
