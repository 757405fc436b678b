"""What columns and their cells are called. The patterns are for text as `words` spells it."""

import re


def _whole_words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


# Censoring

DETECTED_NAME = _whole_words(
    r"d?e?te[ck]t(ed|e|s|ado|iert|ion)?|det|gedetecteerd|quantifi(ed|e|ziert)|cuantificado"
    r"|nachgewiesen|nachweisbar|aangetoond|pavist|rilevato"
)
LIMIT_NAME = _whole_words(
    r"l?lo[dqr]|[mirpse]?[dq]l|[ml]?rl|l[dqc]|lmqnt|detli|bg|nwg|lcl|\w*limi?t?e?s?"
    r"|\w*(grenze?|grens|grense|graense|grans|raja)"
)
# Limits of another kind, and columns that describe a limit or compare a value with it.
OTHER_LIMIT_NAME = _whole_words(
    r"upper|max\w*|permit\w*|legal|regulatory|action|confidence|control|speed|discharge|consent"
    r"|below|under|above|over|flag|type\w?|units?|\w*code|comment\w?|url"
)
NOT_MEASURED = _whole_words(
    r"(not?|non|nicht|kein\w*|pas( de)?|sin|sem|geen|niet|ikke|ej) (\w+ )?(sampl|measur|analy|anali"
    r"|collect|taken|visit|test|done|run|report|record|avail|access|flow|data|value|result|prob|gemess"
    r"|beprob|mesur|prelev|echant|muestr|medid|amostr|monster|gemeten|bemonst)\w*"
    r"|missing|missed|lost|broken?|spil(t|led)|leak\w*|dry|frozen|ice|flood\w*|closed|inaccessible"
    r"|fault\w*|fail\w*|error|outage|offline|down|off|maintenance|calibrat\w*|malfunction\w*|pending"
    r"|cancell?ed|insufficient|skipped|holiday|gap|withdr\w*|drop ?out|no show|trocken\w*|gefroren"
    r"|ausfall|ausgefallen|fehlt|defekt|verloren|sec|gele|panne|manquante?|perdue?|seco|perdid[oa]"
    r"|droog|ns|nm"
)
SAMPLED_NAME = _whole_words(
    r"sampled|measured|collected|analy[sz]ed|tested|visited|attended|missing|available|valid|dry"
    r"|frozen|flowing|reason"
)

# Rows that do not belong

_QUALITY_CONTROL = (
    r"qc|qa|qaqc|qa qc|quality (control|assurance)|qualitatskontrolle|controle qualite"
)
_BLANK = (
    r"\w*blanks?|blk|blanc|blanco|branco|bianco|blanko\w*|\w*blind(wert|probe|prove|prov)"
    r"|blankprov\w*|leerwert|nollanayte|slepa"
    r"|(matrix )?spike[ds]?|fortified|aufstockung|dopage|calibration"
    r"|kalibrierung|etalon|reference (material|sample)|(negative|positive|lab\w*) control"
    r"|control (sample|de calidad)|check standard|kontrollprobe|kwaliteitscontrole|rinsate"
)
_DUPLICATE = r"\w*dupli[ck]a\w*|dup|dupe|duplo|doublon|doppel(probe|bestimmung)|replicate|split"
# The words that may stand with those, so that "field blank" is one and "Rio Blanco" is not.
_QUALIFYING = (
    r"field|trip|travel|equipment|equip|lab|laboratory|labo|method|reagent|filter|bottle|ambient"
    r"|source|solution|rinse|pre|post|cleaned|preservative|procedural|process|instrument|matrix"
    r"|transport|container|di|water|sample|check|meter|blind|feld|labor|de|du|di|da|terrain|campo"
    r"|laboratoire|laboratorio|equipo|viaje|muestra|amostra|echantillon|proba|probka|veld|\w|\d+"
)


def _cell_of(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(({_QUALIFYING}) )*({pattern})( ({_QUALIFYING}|{pattern}))*")


BLANK = _cell_of(rf"{_BLANK}|veldblanco|({_QUALITY_CONTROL})( \w+)*")
DUPLICATE = _cell_of(rf"({_QUALITY_CONTROL}) (\w+ )*({_DUPLICATE})( \w+)*|{_DUPLICATE}")
# Abbreviations count only in a column that is named for the kind of sample.
BLANK_CODE = re.compile(r"fceb|[eftlm]b|[eftlm]blk|erb|lcsd?|msd?|[cs]rm|ccv|icv|oaq")
DUPLICATE_CODE = re.compile(r"[fl]d|[fl]dup|rep|wsq|wgq")
SAMPLE_KIND_NAME = _whole_words(
    rf"{_QUALITY_CONTROL}|(samp\w*|activity) (type|class|kind|purpose|code|category)|type|medium"
    r"|probenart|probentyp|sacode"
)
REJECTED = _whole_words(
    r"(?<!not )(reject(ed)?|invalid\w*|not valid|void(ed)?|unusable|do not use|discard(ed)?"
    r"|unacceptable|not accepted|erroneous|(qc|qa) fail\w*|failed (qc|qa)|verworfen|ungultig"
    r"|abgelehnt|unplausibel|rejetee?|incorrecte?|non valid[eoa]|no valid[oa]|rechazad[oa]"
    r"|descartad[oa]|anulad[oa]|rejeitad[oa]|scartat[oa]|respint[oa]|afgekeurd|ongeldig"
    r"|forkast(ad|et)|underkand|ugyldig|hylatty|odrzucon[ya])"
)
REJECTED_CODE = re.compile(r"r|rej|bad|fail(ed)?|excluded?")
VALIDATION_NAME = _whole_words(r"valid\w*|qc|qa|qaqc|qualifiers?|qual|flags?|review\w*|approval")
# Columns of true and false, in which true or else false sets a row aside.
EXCLUSION_NAME = re.compile(
    r"(is )?((field|trip|lab|equipment) )?(blank|qc|qaqc|reject(ed)?|invalid|excluded?)"
    r"( sample| flag)?"
)
KEPT_NAME = re.compile(r"(is |result |data )?(valid|usable|accepted|gultig|valide|valido)")

# What was measured. In each family, the kinds that are not comparable.

FRACTIONS = {
    "total": _whole_words(
        r"total[e]?|tot|unfilt\w*|non ?filt\w*|whole water|gesamt\w*|unfiltriert|totaal|totalt"
        r"|brute?|sin filtrar|ofiltrerat|ufiltrert|kokonais\w*|ogolny"
    ),
    "dissolved": _whole_words(
        r"dissolved|diss?|filtered|filt(riert|ree?|rad[oa]|rerat|rert)|soluble|gelost|dissou(s|te)"
        r"|disuelt[oa]|dissolvid[oa]|disciolt[oa]|opgelost|na filtratie|(opp?)?lost|liukoinen"
        r"|rozpuszczony"
    ),
    "particulate": _whole_words(r"suspended|particul\w*|partikular"),
}
WEIGHTS = {
    "dry": _whole_words(
        r"dry (weight|wt|mass|matter|basis)|dw|trocken(gewicht|masse|substanz)"
        r"|(poids|matiere) sec\w*|(peso|base) sec+[oa]|droge stof|droog ?gewicht|torr?v[ie]kt"
    ),
    "wet": _whole_words(
        r"(wet|fresh) (weight|wt|mass|basis)|as received|ww|(frisch|nass|feucht)(gewicht|masse"
        r"|substanz)|poids (frais|humide)|(peso|base) (humed[oa]|fresco|umid[oa])"
        r"|(nat|vers) ?gewicht|vatv[ie]kt"
    ),
    "lipid": _whole_words(r"(lipid|fat) (weight|wt|basis)|lw"),
}
# "as N" and "as NO3", and the bare formulas where both of a pair are in one column.
EXPRESSED_AS = re.compile(r"\b(?:as|als|en|como|come|som) ([a-z]{1,5}\d?(?:[a-z]\d)?)$")
FORMULAS = re.compile(r"(?:\w+ )?(n|no3|no2|nh4|nh3|p|po4|p2o5|s|so4|si|sio2|caco3|hco3)")
# The Water Quality Portal's old and WQX 3 columns, without their spaces, and other usual names.
BASIS_NAME = re.compile(
    r"(result)?(method|chemical)?speciation(name)?|(result)?(sample)?fraction(text|analysee)?"
    r"|(result)?(weight|time|reporting|unit)?basis(text)?|(result)?statisticalbase(code)?"
    r"|activitymedia(name)?|usgspcode|(expressed|reported)as|totalordissolved|fra[ck]tion|fraccion"
    r"|fractie|frazione|bezug(sgrosse|sbasis)?|hoedanigheid|angegebenals|exprimeen|expresadocomo"
)
SUBSTANCE_NAME = re.compile(
    r"(result)?characteristic(name)?|(param(eter|etre|etro)?|analy(te?|to)|analito|substan(ce|z)"
    r"|sustancia|stoff?|determinand|constituent|compound|chemical|pollutant|kenngrosse)(name|naam)?"
)
SITE_NAME = re.compile(
    r"(wq|sampl(e|ing)|monitoring)?(site|station|statn|well|location|point|messstelle)"
    r"(name|id|identifier|no|code)?"
)
SUBSTANCES = {
    name: _whole_words(pattern)
    for name, pattern in {
        "nitrate": r"nitraa?t[eo]?s?|no3",
        "nitrite": r"nitrie?t[eo]?s?|no2",
        "ammonia": r"amm?oni\w+|nh[34]",
        "phosphorus": r"(ortho)?(ph|f)os(ph|f)\w+|po4|tp",
        "chloride": r"(ch|c|k)lor(ide?|ures?|uros?|etos?)",
        "sulfate": r"sul(f|ph)aa?t[eo]?s?|so4",
        "zinc": r"zin[ck]o?|zn",
        "copper": r"copper|kupfer|cuivre|cobre|koper|rame|cu",
        "lead": r"lead|blei|plomb|plomo|lood|piombo|chumbo|pb",
        "cadmium": r"[ck]admi(um|o)|cd",
        "nickel": r"ni(ck|kk|qu|ch)el|ni",
        "iron": r"iron|eisen|fer|hierro|ijzer|ferro|fe",
        "manganese": r"mangaa?n(ese|eso)?|mn",
        "arsenic": r"arsee?n(ic|ico)?",
        "mercury": r"mercur(y|e|io)|quecksilber|kwik|hg",
        "chromium": r"chroo?m(e|ium)?|cromo|cr",
        "calcium": r"[ck]alci(um|o)",
        "magnesium": r"magnesi(um|o)",
        "sodium": r"sodi(um|o)|natrium",
        "potassium": r"potass?i(um|o)|kalium",
        "benzene": r"benz(ene|ol|een)|benceno",
        "toluene": r"tolu(ene|ol|een|eno)",
        "E. coli": r"e(scherichia)? ?coli",
        "enterococci": r"entero[ck]o\w+",
    }.items()
}
