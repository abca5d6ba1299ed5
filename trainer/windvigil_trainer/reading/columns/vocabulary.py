"""Guesses a signal from the words of a header, in the languages and shorthands of SCADA tags."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from windvigil_trainer.reading.columns.headers import split_unit

# Each idea's spellings, sought in the header's words, which are in lower case without accents.
_IDEAS = {
    "temp": r"temp(?!o)|\bte?mp?\b|\bt\b|\b[ei]tmp\b|温",
    "speed": r"speed|\bspd\b|\brpm\b|drehzahl|geschw|vitesse|veloci|\bvel\b|速",
    "wind": r"wind(?!ing)|\bwd\b|\bwnd\b|\bvent\b|viento|vento|\banemo|风(?![机轮扇])",
    "wind_speed": r"\bw ?s\b|\bw ?spd\b|wind sp\b|\bv wind\b",
    "power": r"power|\bpwr\b|\bpow\b|leistung|puissance|potencia|potenza|功率|^p\b(?! \d+ m\b)"
    r"|\bpatv\b|^kw\b|\bwtur (\d+ )?w( (inst )?mag( [fi])?)?$|active pw\b",
    "active": r"\bact|wirk|\bativa|有功|grid|\bgrd\b|\bpwr at\b",
    "gearbox": r"gear|\bgea\b|\bg ?bx?\b|\bgbox|getriebe|multipli|\b(hss?|ims)\b|齿轮|高速轴",
    "drive_train": r"\bw?trm\b",
    "generator": r"\bw?gen(?!eral)|\bgn\b|\bgerador|发电机",
    "bearing": r"bear|\bbrn?g\b|lager|palier|roulement|rodamiento|cojinete|rolamento|轴承",
    "shaft": r"shaft|\bshft?\b|\b(hss|ims)\b|轴",
    "oil": r"\boil|oil\b|\bol\b|\boel|getriebeo|olte|huile|aceite|\boleo|油",
    "stator": r"stator|\bsta\b|\bstt\b|estator|winding|\bwdg\b|wicklung|bobin|devanado|定子|绕组",
    "phase": r"phase|\bphs?\b|\b[uvw]\b|\bl [123]\b",
    "rotor": r"rotor|\brtr\b|\bw?rot\b|\blss\b|叶轮|风轮|转子",
    "main": r"\bmain|haupt|principal|主轴",
    "nacelle": r"\bw?nac|gondel|gondola|\bitmp\b|机舱|舱内",
    "ambient": r"\bamb|outdoor|outside|\bex(ter|[tl]?\b)|\benv|aussen|umgebung|\betmp\b|\bwmet\b"
    r"|nac \w+ out$|环境|舱外|室外",
    "pitch": r"pitch|blade angle|blattwinkel|calage|\bpab\b|\bpth? ang|桨距|桨叶角|叶片角|变桨",
    "hydraulic": r"\bhyd|\bhy\b|\bhidr|液压",
    "transformer": r"trafo|transform|\bxfmr\b|\bw?trf\b|变压器|箱变",
    "converter": r"conver|inver|\bconv\b|\binv\b|\bw?cnv\b|igbt|umrichter|变频|变流",
    "status": r"^(turbine |operating |operational |wtg )?(status|state)( code| id)?$"
    r"|^(风机|机组|运行)*状态$",
    "statistic": r"\bmax|\bmin(\b|im)|\bstd|\bsdv?\b|\bdev\b|deviation|\bvar\b|count"
    r"|\bset ?p|limit|最大|最小|标准|设定",
    "reject": (
        r"\bref|(?<!wind )\bsp\b|target|demand|theor|possib|psble|potential|expected|avail"
        r"|forecast|\brated|\best\b|estimat|react|\brt$|blind|apparent|schein|factor|curve|\bdir"
        r"|richtung|\bpres|druck|\blevel\b|vib|accel|torque|current|\bvolt|energy|\b[km]?wh\b"
        r"|\bk?var?h?\b|\bfan\b|pump|motor|heater|control|slip|brake|battery|\byaw|alarm|quality"
        r"|\bred(uc|\b)|\bcau(se|\b)|curtail|derat|\bloss|\blost|supply|\bsply\b|\bflag|\bmode\b"
        r"|(?<!status )(?<!state )\bcode|\bdelta|\bdiff|\bconsum|\baux|humid"
        r"|无功|理论|方向|风向|压力|振动|因数|因素|电机(?<!发电机)|电容|电池|滑环|偏航"
    ),
    "around": r"cool|water|\bwtr?\b|cabinet|\bcab\b|panel|\broom\b|\bcell\b|\bair\b|冷却|水|柜|室",
    "second": r"\b2\b|\bb\b|\bnde\b|non ?drive|\brear|\bback|\bbs\b|非驱动|后",
    "third": r"\b3\b|phs c\b|phase c\b",
    "inlet": r"inlet|outlet|\bin\b|入口|出口|进口",
    "slow_shaft": r"\bims\b|\blss\b|low speed|intermediate|planet|hollow|低速|中间",
}
_PATTERNS = {idea: re.compile(spellings) for idea, spellings in _IDEAS.items()}
_IDEA_OF_UNIT = {"°C": "temp", "°F": "temp", "K": "temp", "rpm": "speed", "m/s": "speed"}

_PARTS = {"gearbox", "generator", "bearing", "stator", "phase", "rotor", "main", "nacelle", "pitch"}
_PARTS |= {"hydraulic", "transformer", "converter", "drive_train", "oil", "shaft", "temp", "active"}

_GEARBOX_BEARINGS = "gearbox_bearing_temp gearbox_bearing_2_temp"
_GENERATOR_BEARINGS = "generator_bearing_temp generator_bearing_2_temp"
_MAIN_BEARINGS = "main_bearing_temp main_bearing_2_temp"
_STATOR = "stator_temp_1 stator_temp_2 stator_temp_3"
ANY_BEARING = ("gearbox_bearing_temp", "generator_bearing_temp", "main_bearing_temp")

# The first rule that has all its ideas present, and none of those after a minus, names the signal
# or the family of numbered signals.
_RULES = [
    ("temp pitch", ""),
    ("temp converter -ambient", "converter_temp"),
    ("temp converter", ""),
    ("temp ambient -gearbox -generator -transformer -hydraulic -bearing", "ambient_temp"),
    ("temp around", ""),
    ("temp gearbox bearing", _GEARBOX_BEARINGS),
    ("temp generator bearing", _GENERATOR_BEARINGS),
    ("temp main bearing", _MAIN_BEARINGS),
    ("temp rotor bearing", _MAIN_BEARINGS),
    ("temp drive_train bearing", _MAIN_BEARINGS),
    ("temp bearing", " ".join(ANY_BEARING)),
    ("temp ambient", ""),
    ("temp hydraulic", "hydraulic_oil_temp"),
    ("temp transformer", "transformer_temp_1 transformer_temp_2 transformer_temp_3"),
    ("temp gearbox oil", "gearbox_oil_temp"),
    ("temp gearbox shaft", _GEARBOX_BEARINGS),
    ("temp main shaft", _MAIN_BEARINGS),
    ("temp stator -rotor", _STATOR),
    ("temp generator phase -rotor", _STATOR),
    ("temp nacelle", "nacelle_temp"),
    ("temp oil -generator -main", "gearbox_oil_temp"),
    ("temp", ""),
    ("around", ""),
    ("converter", ""),
    ("speed pitch", ""),
    ("speed generator", "generator_speed"),
    ("speed rotor", "rotor_speed"),
    ("speed wind", "wind_speed"),
    ("speed main", "rotor_speed"),
    ("wind_speed", "wind_speed"),
    ("speed", ""),
    ("pitch -power", "pitch_angle"),
    ("power -pitch", "power"),
    ("status", "status"),
]
_DOUBTS = ("around", "slow_shaft", "inlet", "third", "second")


class Guess(NamedTuple):
    """Among headers with the same `family`, those of lower `rank` take its earlier signals.

    A bearing whose component is not said has the family ANY_BEARING.
    """

    family: tuple[str, ...]
    rank: tuple[int, ...]


def guess_signal(name: str, unit: str) -> Guess | None:
    ideas = _ideas(name)
    if unit == "m/s" and "speed" in ideas and not ideas & _PARTS - {"nacelle"}:
        ideas |= {"wind"}
    if unit in _IDEA_OF_UNIT:
        ideas |= {_IDEA_OF_UNIT[unit]}
    for position, (rule, family) in enumerate(() if ideas & {"reject", "statistic"} else _RULES):
        if all((word.lstrip("-") in ideas) != word.startswith("-") for word in rule.split()):
            doubts = [idea in ideas for idea in _DOUBTS]
            rank = (position, *doubts, "active" not in ideas, len(_words(name).split()))
            return Guess(tuple(family.split()), rank) if family else None
    return None


def count_signals(headers: Iterable[str]) -> int:
    """How many kinds of measurement the headers suggest."""
    guesses = (guess_signal(*split_unit(header)) for header in headers)
    return len({guess.family for guess in guesses if guess} - {("status",)})


def names_a_part(text: str) -> bool:
    """True of Gearbox and Stator, which no turbine is called."""
    return len(text) > 2 and bool(_ideas(text) & _PARTS)


def is_mean_temperature(name: str, unit: str) -> bool:
    ideas = _ideas(name)
    # Siemens shortens names to eight letters: wtc_GenBeGTm, wtc_TraOilTF.
    warm = "temp" in ideas or _IDEA_OF_UNIT.get(unit) == "temp" or re.search(r"TF_mean$", name)
    return bool(warm) and "statistic" not in ideas and not re.search("_(endvalue|timeon)$", name)


@lru_cache(maxsize=20_000)
def _ideas(name: str) -> frozenset[str]:
    words = _words(name)
    return frozenset(idea for idea, pattern in _PATTERNS.items() if pattern.search(words))


def _words(name: str) -> str:
    """`GenBrg2Tmp_10min_Avg` is "gen brg 2 tmp"."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
    words = " ".join(re.findall(r"\d+|[a-z]+|[^\W\da-z_]+", spaced.casefold()))
    return re.sub(r"\b(10 m(in)?|\d+ min|avg|ave|ava|average|mean)\b ?", "", words).strip()
