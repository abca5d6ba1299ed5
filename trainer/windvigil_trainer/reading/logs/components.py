"""The component that a log's words mean, and whether they say that it was replaced."""

import re
import unicodedata

# Each component's names, as words in lower case without accents. The first that fits is taken.
_NAMES = {
    "main_bearing": r"(?:main|rotor|main ?shaft) ?(?:bearings?|brg)|hauptlager|rotorlager"
    r"|(?:palier|roulement|rodamiento|rolamento) principal|主轴承|主轴轴承",
    "gearbox": r"gear ?box|gbx|getriebe(?:lager)?|multiplica(?:teur|dora)|caixa multiplicadora"
    r"|齿轮箱(?:轴承)?",
    "generator": r"generator(?:lager)?|gen|stator|generatrice|generador|gerador"
    r"|发电机(?:轴承|定子)?",
    "transformer": r"transform(?:er|ator|ateur|ador)|(?:hv)?trafo|变压器|箱变",
    "hydraulic_group": r"hydraulics?(?: (?:group|unit|system|station|power unit|power pack))?"
    r"|hydraulik(?:aggregat|system)?|(?:groupe )?hydraulique|(?:grupo |sistema )?hidraulico"
    r"|液压(?:系统|站)?",
    "converter": r"(?:(?:frequency|power) )?(?:conver|inver)t[eo]r|(?:frequenz)?umrichter"
    r"|convertisseur|convertidor|conversor|变流器|变频器",
}
# Words that only say which part of a component is meant, where a monitor watches that part.
_WHICH_BEARING = (
    r"bearings?|brg|n?de|[hl]ss?|ims|non|drive|end|side|high|low|speed|intermediate|shaft|front"
    r"|rear|planet|planetary|upwind|downwind"
)
_PARTS = {
    "gearbox": "oil",
    "generator": "stator|windings?|phase|[uvw]",
    "transformer": "hv|mv|lv|main|windings?|phase|oil|l",
    "hydraulic_group": "oil",
    "converter": "igbts?|module|grid|rotor|generator|machine|line|side",
}
_HAVE_NO_BEARING = ("transformer", "hydraulic_group", "converter")

_REPLACED = r"(?:replaced|exchanged|swapped|renewed|replacement|exchange)"
_WHICH = (
    r"(?:(?:the|both|all|new|complete|front|rear|n?de|hss|ims|(?:non.)?drive.end|high.speed"
    r"|shaft) )*"
)
_NOT_DONE = re.compile(
    r"\b(not|no|never|to be|be|needs?|will|should"
    r"|plan\w*|schedul\w*|await\w*|recommend\w*|pending)\b"
)


def component_name(text: str) -> str:
    """`GENERATOR_BEARING`, `Gen. DE bearing` and `Generator` are one component."""
    name = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower()))
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    words = " ".join(re.findall(r"generator(?!lager)|gearbox|[^\d_]+", plain))
    for component, names in _NAMES.items():
        rest, found = re.subn(rf"\b(?:{names})\b", "", words)
        parts = ["system|failure|fault|damaged?", _PARTS.get(component, "")]
        if re.search(r"bearing|brg", words) and component not in _HAVE_NO_BEARING:
            parts.append(_WHICH_BEARING)
        if found and all(re.fullmatch("|".join(parts), word) for word in rest.split()):
            return component
    return name


def says_replaced(remark: str, component: str) -> bool:
    """True of "Generator bearings replaced", but not of "Sensors in generator replaced"."""
    name = _NAMES.get(component, re.escape(component).replace("_", " "))
    bearing = "" if component in _HAVE_NO_BEARING else "|bearings?"
    thing = rf"{_WHICH}(?:(?:{name})(?: {_WHICH}bearings?)?{bearing})(?: \d)?"
    passive = rf"{thing}(?: (?:\w+ed and|was|were|is|has been|have been))* {_REPLACED}\b"
    active = rf"\b{_REPLACED} (?:of )?{thing}(?:$| (?:after|and|at|because|by|due|in|on|with)\b)"
    for clause in re.split(r"[.,;:()]| - ", remark.lower()):
        clause = clause.strip()
        said = re.match(passive, clause) or re.search(active, clause)
        if (said or re.fullmatch(_REPLACED, remark.lower())) and not _NOT_DONE.search(clause):
            return True
    return False
