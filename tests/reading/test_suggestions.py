"""A suggested map must fit each column's unit and values, and not only its name."""

import math

import pytest

from windvigil_trainer.reading import ReadOptions
from windvigil_trainer.reading.columns.vocabulary import guess_signal
from windvigil_trainer.reading.describing.data_files import describe_files

T0 = 1502582400
WIND = [7.5 + 3 * math.sin(i / 5) for i in range(40)]
POWER = [wind**3 for wind in WIND]


def around(level):
    return [level + math.cos(i) for i in range(len(WIND))]


@pytest.fixture
def suggest(write):
    def suggest(columns, recipe=None):
        columns = {"WindSpd": WIND} | columns
        rows = enumerate(zip(*columns.values(), strict=True))
        lines = [",".join(map(str, [T0 + 600 * i, *row])) for i, row in rows]
        path = write("\n".join([",".join(["time", *columns]), *lines]))
        described = describe_files([path], ReadOptions(), recipe)
        signals = described["turbines"][0]["signals"]
        mapped = {found["column"]: name for name, found in signals.items() if name != "wind_speed"}
        return mapped, {d["column"]: d["candidates"] for d in described["doubtful_columns"]}

    return suggest


@pytest.mark.parametrize(
    ("header", "signal"),
    [
        ("wtrm_avg_TrmTmp_Brg2", "main_bearing_temp"),
        ("WTRM_GbxBrg3Tmp", "gearbox_bearing_temp"),
        ("WGEN.GnBrgNDETmp", "generator_bearing_temp"),
        ("wnac_mean_ExlTmp", "ambient_temp"),
        ("WNAC_IntlTmp_10min", "nacelle_temp"),
        ("WTUR1.W.mag.f", "power"),
        ("wtur_avg_PwrRedCau", None),
        ("wrot_avg_TmpPwrSply_ValBl1", None),
        ("WCNV_IGBTTmp", "converter_temp"),
        ("WTRF_OilTmp", "transformer_temp_1"),
        ("Ambient temperature (converter)", None),
        ("Transformer cell temperature", None),
        ("Yaw inverter cabinet temp.", None),
        ("Generator cooling air temp", None),
        ("HydOilTemp", "hydraulic_oil_temp"),
        ("HSS bearing temp", "gearbox_bearing_temp"),
        ("P2m", None),
        ("齿轮箱高速轴前端温度", "gearbox_bearing_temp"),
        ("主轴承温度", "main_bearing_temp"),
        ("发电机定子U相线圈温度", "stator_temp_1"),
        ("1号变桨电机温度", None),
        ("舱内温度", "nacelle_temp"),
        ("发电机有功功率", "power"),
    ],
)
def test_what_a_header_suggests(header, signal):
    guess = guess_signal(header, "")
    assert (guess and guess.family[0]) == signal


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("P (mbar)", POWER),
        ("P", [990 + wind for wind in WIND]),
        ("Pwr", around(3)),
        ("Pwr", [0] * 40),
    ],
)
def test_power_has_its_unit_and_follows_the_wind(suggest, header, values):
    assert suggest({header: values}) == ({}, {header: ["power"]})
    assert suggest({header: values, "Total grid pwr out": POWER})[0] == {
        "Total grid pwr out": "power"
    }


def test_stops_do_not_make_power_doubtful(suggest):
    assert suggest({"Pwr": [p * (i % 3 == 0) for i, p in enumerate(POWER)]}) == (
        {"Pwr": "power"},
        {},
    )


def test_ambient_is_the_coldest_temperature(suggest):
    mapped, doubts = suggest({"AmbTmp": around(25), "NacTmp": around(10), "GbxOilTmp": around(50)})
    assert mapped == {"GbxOilTmp": "gearbox_oil_temp"}
    assert doubts == {header: ["ambient_temp", "nacelle_temp"] for header in ("AmbTmp", "NacTmp")}


def test_rotor_does_not_turn_like_a_generator(suggest):
    assert suggest({"RotorRPM": around(1500)}) == ({}, {"RotorRPM": ["rotor_speed"]})


def test_equal_names_with_different_values_are_both_left(suggest):
    _, doubts = suggest({"Pwr X": POWER, "Pwr Y": [10 * power for power in POWER]})
    assert list(doubts) == ["Pwr X", "Pwr Y"]


def test_bearing_of_no_component_is_listed_in_the_recipe(suggest, tmp_path):
    mapped, doubts = suggest({"Front bearing temp": around(40)}, tmp_path / "mine.toml")
    assert (mapped, len(doubts["Front bearing temp"])) == ({}, 3)
    assert 'Perhaps "Front bearing temp"' in (tmp_path / "mine.toml").read_text()


def test_iec_names_that_the_shipped_map_lacks_are_added_to_it(suggest):
    assert suggest({"WTUR.W": POWER, "WTRM.GbxHssBrgTmp": around(60)})[0] == {
        "WTUR.W": "power",
        "WTRM.GbxHssBrgTmp": "gearbox_bearing_temp",
    }


def test_one_header_of_a_shipped_map_does_not_end_the_guessing(suggest):
    columns = {"Rotor RPM avg": around(12), "Pwr": POWER, "AmbTmp": around(9)}
    assert set(suggest(columns)[0].values()) == {"rotor_speed", "power", "ambient_temp"}
