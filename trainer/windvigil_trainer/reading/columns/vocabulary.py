"""Guesses a signal from the words of a header, in the languages and shorthands of SCADA tags."""

import re
import unicodedata
from typing import NamedTuple

# Each idea's spellings, sought in the header's words, which are in lower case without accents.
_IDEAS = {
    "temp": r"temp|\bte?mp?\b|\bt\b|温",
    "speed": r"speed|\bspd\b|\brpm\b|drehzahl|geschw|vitesse|veloci|\bvel\b|速",
    "wind": r"wind(?!ing)|\bwd\b|\bwnd\b|\bvent\b|viento|vento|\banemo|风",
    "wind_speed": r"\bw ?s\b|\bwspd\b|wind sp\b|\bv wind\b",
    "power": r"power|\bpwr\b|\bpow\b|leistung|puissance|potencia|potenza|功率|^p\b|\bpatv\b|^kw\b"
    r"|\bwtur w$",
    "active": r"\bact|wirk|\bativa|有功|grid|\bgrd\b",
    "gearbox": r"gear|\bg ?bx?\b|\bgbox|getriebe|multipli|\bwtrm\b|\btrm\b|\bhss\b|齿轮",
    "generator": r"\bw?gen(?!eral)|\bgn\b|\bgerador|发电机",
    "bearing": r"bear|\bbrn?g\b|lager|palier|roulement|rodamiento|cojinete|rolamento|轴承",
    "oil": r"\boil|oil\b|\bol\b|\boel|getriebeo|olte|huile|aceite|\boleo|油",
    "stator": r"stator|\bsta\b|estator|winding|\bwdg\b|wicklung|bobin|devanado|定子|绕组",
    "phase": r"phase|\bph\b|\b[uvw]\b|\bl [123]\b",
    "rotor": r"rotor|\brtr\b|\bw?rot\b|\blss\b|叶轮|风轮|转子",
    "main": r"\bmain|haupt|principal|主轴",
    "nacelle": r"\bw?nac|gondel|gondola|\bitmp\b|机舱",
    "ambient": r"\bamb|outdoor|outside|\bext(er|\b)|\benv|aussen|umgebung|\betmp\b|环境|舱外|室外",
    "pitch": r"pitch|blade angle|blattwinkel|calage|\bpab\b|桨距|桨叶角|叶片角",
    "hydraulic": r"\bhyd|\bhidr|液压",
    "transformer": r"trafo|transform|\bxfmr\b|变压器",
    "status": r"^(turbine |operating |operational |wtg )?(status|state)( code| id)?$|状态$",
    "reject": (
        r"\bmax|\bmin(\b|im)|\bstd|\bsd\b|\bdev\b|deviation|\bvar\b|count|\bset ?p|\bref"
        r"|(?<!wind )\bsp\b"
        r"|limit|target|demand|theor|possib|psble|potential|expected|avail|forecast|\brated|\best\b"
        r"|estimat|react|blind|apparent|schein|factor|curve|\bdir|richtung|press|druck|\blevel\b"
        r"|vib|accel|torque|current|\bvolt|energy|\b[km]?wh\b|\bk?var?h?\b|cool|water|\bfan\b|pump"
        r"|motor|heater|cabinet|control|conver|inver|slip|brake|battery|\byaw|alarm|quality"
        r"|最大|最小|标准|无功|理论|设定|方向|风向|压力|振动|冷却|变频|变流|柜"
    ),
    "second": r"\b2\b|\bb\b|\bnde\b|non ?drive|\brear|\bback|\bbs\b|非驱动|后",
    "third": r"\b3\b",
    "inlet": r"inlet|outlet|\bin\b|入口|出口",
    "slow_shaft": r"\bims\b|\blss\b|low speed|intermediate|planet|hollow|低速|中间",
}
_PATTERNS = {idea: re.compile(spellings) for idea, spellings in _IDEAS.items()}
_IDEA_OF_UNIT = {"°C": "temp", "°F": "temp", "K": "temp", "rpm": "speed", "m/s": "speed"}

# The first rule whose ideas are all present names the signal, or the family of numbered signals.
_RULES = [
    ("temp gearbox bearing", "gearbox_bearing_temp gearbox_bearing_2_temp"),
    ("temp generator bearing", "generator_bearing_temp generator_bearing_2_temp"),
    ("temp main bearing", "main_bearing_temp"),
    ("temp rotor bearing", "main_bearing_temp"),
    ("temp bearing", ""),
    ("temp hydraulic", "hydraulic_oil_temp"),
    ("temp transformer", "transformer_temp_1 transformer_temp_2 transformer_temp_3"),
    ("temp gearbox oil", "gearbox_oil_temp"),
    ("temp stator", "stator_temp_1 stator_temp_2 stator_temp_3"),
    ("temp generator phase", "stator_temp_1 stator_temp_2 stator_temp_3"),
    ("temp ambient", "ambient_temp"),
    ("temp nacelle", "nacelle_temp"),
    ("temp oil", "gearbox_oil_temp"),
    ("temp", ""),
    ("speed rotor", "rotor_speed"),
    ("speed generator", "generator_speed"),
    ("speed wind", "wind_speed"),
    ("speed main", "rotor_speed"),
    ("wind_speed", "wind_speed"),
    ("speed", ""),
    ("pitch", "pitch_angle"),
    ("power", "power"),
    ("status", "status"),
]


class Guess(NamedTuple):
    """Among headers with the same `family`, those of lower `rank` take its earlier signals."""

    family: tuple[str, ...]
    rank: tuple[int, ...]


def guess_signal(name: str, unit: str) -> Guess | None:
    words = _words(name)
    ideas = {idea for idea, pattern in _PATTERNS.items() if pattern.search(words)}
    if unit in _IDEA_OF_UNIT:
        ideas.add(_IDEA_OF_UNIT[unit])
    for position, (needed, family) in enumerate(_RULES):
        if "reject" not in ideas and ideas.issuperset(needed.split()):
            doubts = [idea in ideas for idea in ("slow_shaft", "inlet", "third", "second")]
            rank = (position, *doubts, "active" not in ideas, len(words.split()))
            return Guess(tuple(family.split()), rank) if family else None
    return None


def is_mean_temperature(name: str, unit: str) -> bool:
    words = _words(name)
    warm = _IDEA_OF_UNIT.get(unit) == "temp" or re.search(r"temp(?!o)|\bt(e?mp?)\b|温", words)
    statistic = r"\b(max|min(\b|im)|std|sdv?\b|dev|set ?p|limit|count)|最大|最小|标准"
    return bool(warm) and not re.search(statistic, words)


def _words(name: str) -> str:
    """`GenBrg2Tmp_10min_Avg` is "gen brg 2 tmp"."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
    words = " ".join(re.findall(r"\d+|[a-z]+|[^\W\da-z_]+", spaced.casefold()))
    return re.sub(r"\b(10 m(in)?|avg|ave|average|mean)\b ?", "", words).strip()
