"""The terms in variables' names, as vendors abbreviate them and as operators' languages spell them.

Covers IEC 61400-25, Siemens `wtc_`, Vestas, Enercon, ENGIE's codes and Goldwind's Chinese. Patterns are matched with a
name as `words` gives it: lower case, without accents, split at capitals and digits.
"""

import re
from functools import lru_cache

from windsift.ingest.readers.layout.vocabulary import words

_TERMS = {
    # what is measured
    "temperature": r"""(?<!at)temp(?!o\b|l|or)|\btem\b|tmp|\b[a-z]?tm\b|\btf\b|\bt$|^t\b|°[cf]|℃
        |\bdeg ?[cf]\b|celsius|温|темп|lampotila|sicakl|^(gost|git|dst|rbt|ot)$""",
    "power": r"""power|pwr|\bpow\b|\bpw\b|^p$|^(wtur |wgen )?w$|\b[km]w\b|\bgrid ap\b|^patv$|leistung|poten[czs]
        |puissance|vermogen|effekt|\bmoc\b|\bguc|功率|有功|мощност|\b(dmd|set|set pl) w$""",
    "speed": r"speed|spd|\bsp\b|\bvel(?!eta)|geschw|vitesse|snelheid|hastighe|predkosc|\bhiz|速|скорост",
    "rotation": r"rpm|drehzahl|rotation$|rotac|revolu(c|tions)|\bgiri\b|toerental|\bu min\b|转速|оборот|^[dr]s$",
    "angle": r"angle|\bang\b|winkel|angulo|angolo|\bpos(ition)?\b|角|угол",
    "direction": r"dir(?!ect\b)|richtung|richting|retning|向|направл",
    "other quantity": r"""\bpres|press|druck|level|\blev\b|niveau|nivel|vib|accel|\bcur(r|\b)|\bamps?\b|strom|corriente
        |volt|spannung|tension|flow|torq|moment|freq|humid|particle|densit|\bm?bar\b|hours|压力|油压|振动|电流|电压|转矩""",
    # of what
    "wind": r"""wind(?!ing| ?(farm|turbine))|\bwd\b|wnd|\bws\b|^wspd$|viento|\bvento?\b|\bvind|wiatr|ruzgar
        |风(?![机电扇])|ветр""",
    "outdoors": r"""\bamb|outdoor|outside|^out te?mp|\bext(er[ni]\w*|\b)|\best?erna|\bex tmp|^etmp$|au(ss|ß)en|umgebung
        |\benv|buiten|\bud(e|endors)|zewn|^ot$|^(air temp\w*|temp\w* air)( c)?$|环境|舱外|室外|окруж|наруж""",
    "pitch": r"pitch|\bpitc\b|\bpt ang|\bpth\b|^(ba|pab \d)$|\bpaso\b|\bpasso\b|calage|变桨|桨距|桨角",
    "blade": r"\bbla?de?s?\b|blatt|\bpalas?\b|\bpales?\b|叶片|桨叶|лопаст",
    "vane": r"vane|windfahne|veleta|girouette|^va( \d)?$|^wdir$|yaw (err|mis|dev)|misalign|对风|偏航(误|偏)差",
    "relative": r"\brel(ativ\w*)?\b|相对",
    "gearbox": r"""gear|\bgbx?\b|\bg ?box|\bge oil|\bgetr(?!ennt)|multiplica|moltiplica|\bmulti\b|redu[ck]t(o|eu)r
        |caixa de (vel|eng)|tandwiel|vaxell|przekladn|disli|齿轮箱|齿箱|редуктор|мультипл|^(gost|git)$|planet
        |\b(hss?|ims|iss)\b|(high|intermediate) speed""",
    "generator": r"""\bw?gen(?!eral|eration|erated)|\bgn\b|gerador|alternat(eur|or)|jenerator|e?stator|slip ?ring
        |schleifring|发电机|定子|滑环|генератор|статор|^d(st|s|b \d t)$""",
    "winding": r"winding|wicklung|devanado|bobinado|enr[ou]+l[ae]ment|avvolg|绕组|обмотк",
    "bearing": r"""bear|brn?g|lager|rodam|cojinete|rolament|mancal|palier|roulement|cuscinett|leje|lozysk|rulman|轴承
        |подшип|\bgen be\b|\bmain b\b|^([dg]b \d t|rbt)$""",
    "main shaft": r"\bmain\b|haupt|principal|hoved|hoofd|glown|\b(lss|low speed)\b|主轴|главн|^rbt$",
    "rotor": r"rotor|\br[to]r\b|\brot\b|shaft|\bshf\b|front|rear|叶轮|风轮|ротор|^rs$",
    "drive end": r"\bn?de (bear|brg)|(bear\w*|brg) n?de\b",
    "transformer": r"\btraf\b|trafo|transfo|trasform|\bw?trf\b|\btra (oil|roo)|xfmr|变压器|箱变|трансформ",
    "hydraulics": r"\bhyd|hidr|idraul|\bwhdr\b|\bhpu\b|液压|гидр",
    "oil": r"oil|[eo]l(temp|sumpf)|\boe?l\b|aceite|oleo|huile|\boli[oe]|油|масл",
    "other part": r"""yaw|azimut|conv|\bw?cnv\b|\binv|umrichter|igbt|\bpcs\b|choke|brake|\bbrk\b|brems|batter|\bhub\b
        |tower|cabinet|panel|schrank|\bcont(rol\w*)?\b|\bfan|pump|motor|偏航|变流|变频|柜|轮毂|塔""",
    "surroundings": r"""cool|water|wtr|\bair\b|inlet|^git$|cell|\broo|kuhl|wasser|luft|eintritt|agua|entrada|refrig
        |冷却|入口|进口|水""",
    # in which way
    "other power": r"""rea[ck]|\breatt?iv|blind|app?arente?|schein|[km]va|\bvar?\b|\bcos|factor|faktor|\bpf\b|energ|wh\b
        |\bloss|\blost|consum|supply|aux|curve|rated|nominal|\braw\b
        |无功|因数|视在|реактив|\b(l|phase|phse) ?[123abc]\b""",
    "setpoint": r"""set ?point|\bset\b|\bspt?$|\bref(erence)?\b|limit|demand|\bdmd\b|command|target|soll|vorgabe|begrenz
        |consign|curtail|给定|设定|限""",
    "derived": r"""\best\b|estim|theor|potential|possible|psble|pos?ibl|avail|capab|expected|predict|forecast
        |moglich|理论|delta|\bdiff""",
    "state": r"status|\bstate\b|alarm|warning|count|flag|quality|\btime ?on\b|状态",
    "spread": r"""\b(min|minimum|max|maximum|std|sd|stdev|stddev|sdv)\b|(?<!yaw )\bdev(iation)?\b|turbul
        |gust|最大|最小|标准差""",
}
_PATTERNS = {term: re.compile(re.sub(r"\n +", "", pattern)) for term, pattern in _TERMS.items()}
_AVERAGE = re.compile(
    r"\b(avg|ava|ave|average|mean|value|mittel(wert)?|media|moy(enne)?|10 min|10 m|(inst )?mag( f)?)\b|平均值?"
)
_LOGICAL_NODE = re.compile(r"(?i)(?<![a-z])(W(?:TUR|GEN|TRM|TRF|ROT|NAC|MET|HDR|CNV|YAW|APC))(?=[a-z])")
_SIDE = re.compile(r"\b(\w+ (side|end)|\w+seitig|(lado|cote|lato) \w+)\b")


@lru_cache(maxsize=50_000)
def plain_name(name: str) -> str:
    """A name's words without those for an average: `Gear_Oil_Temp_Avg` is `gear oil temp`."""
    return " ".join(_AVERAGE.sub(" ", words(_LOGICAL_NODE.sub(r"\1 ", name))).split())


@lru_cache(maxsize=50_000)
def terms_of(name: str, unit: str | None = None) -> frozenset[str]:
    """The terms that a name holds. A `generator side` bearing is not the generator's."""
    bracketed = [*re.findall(r"[\[(（]([^\])）]*)[\])）]", name), unit or "", *re.findall(r"°[CF]|℃", name)]
    asides = [f"({_AVERAGE.sub('', text.lower())})" for text in bracketed if text]
    texts = [" ".join(_SIDE.sub(" ", plain_name(name)).split()), *(_SIDE.sub(" ", text) for text in asides)]
    return frozenset(term for term, pattern in _PATTERNS.items() if any(map(pattern.search, texts)))
