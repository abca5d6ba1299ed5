"""What docs/operate/sources.md says to paste works as it stands."""

import re
import shlex

import pytest

from support.inputs.sources import OIL, PAGE, SOURCES, T0, Bench, documented, subscriptions_in
from windvigil.ingest.problems import Reason
from windvigil.ingest.subscription import Subscription

WITH_EXAMPLES = sorted({heading for heading, _ in SOURCES.values()} - {"Sparkplug B"})
WITH_EXAMPLES.append("Lists of named items")


@pytest.mark.parametrize("heading", WITH_EXAMPLES)
def test_the_example_message_fits_the_config_above_it(heading):
    bench = Bench(*subscriptions_in(documented(heading)))
    words = shlex.split(documented(heading, "sh"))
    for place in [place for place, word in enumerate(words) if word == "-t"]:
        bench.send(words[place + 1], words[place + 3])
    assert (bench.final_rows(), bench.counts()) == ([(T0, {"power": 812.5, OIL: 54})], {})


def test_every_setting_and_every_counter_has_a_line():
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", PAGE.read_text(), re.MULTILINE))
    assert [
        key for key in [*Subscription.model_fields, *Reason] if f"`{key}`" not in first_cells
    ] == []
