"""The words and signs by which laboratories mark a result, keyed as `code_key` spells them."""

import re
from collections.abc import Mapping
from typing import Any

from cartjax.data.cells import cell_text, fold
from cartjax.data.notation.numerals import NUMERAL, readings

MEANINGS = ("left", "right", "observed", "missing")
SIDES = ("left", "right")
# With this code, a negative number is a non-detect at its absolute value.
MINUS_CODE, MINUS_MEANING = "-x", "<x"


def code_key(cell: Any) -> str:
    """A code without its case, spaces and punctuation, so that "N.D." is "nd".

    What is part of a number stays: "2.4 B" is not "24 B", and "(3)" is not 3.
    """
    text = fold(cell)
    if re.fullmatch(NUMERAL, text):
        values = readings(text)
        return cell_text(values.get(".", values.get(",", text)))
    key = re.sub(r"[\s()_*]|[.-](?![0-9])", "", text)
    return key if key and not re.fullmatch(NUMERAL, key) else text


def _words(meaning: str, words: str) -> dict[str, str]:
    return dict.fromkeys(map(code_key, words.split("|")), meaning)


LIMIT_NAMES = ("lod", "loq", "lloq", "dl", "mdl", "rl", "mrl", "lor", "ql", "pql", "bg", "nwg")
SIGNS = {
    **_words("left", "<|<=|=<|≤|≦|⩽|lt|less than"),
    **_words("right", ">|>=|=>|≥|≧|⩾|gt|greater than"),
}
NON_DETECTS = {
    **{f"{word}{name}": "left" for word in ("<", "below") for name in LIMIT_NAMES},
    **_words(
        "left",
        "nd|u|uj|bdl|bql|blq|bld|nondetect|nondetected|undetected|undetectable|not detectable"
        "|target not detected|below detection|below quantification limit|nicht nachweisbar"
        "|non détecté|no detectado"
        # The detection conditions of the Water Quality Exchange, which the Portal serves.
        "|not detected|not detected at detection limit|not detected at reporting limit|not present"
        "|below detection limit|below daily detection limit|below method detection limit"
        "|below long-term blank-basd dt limit|below reporting limit|below system detection limit"
        "|below sample-specific detect limit|between inst detect and quant limit"
        "|detected not quantified|present below quantification limit|present <ql",
    ),
}
# Marks that may stand in the value's own cell. E and J say that a value is an estimate.
CELL_MARKS = {
    **SIGNS,
    **NON_DETECTS,
    **_words("right", "tntc|alq|>uloq|>ql|present >ql"),
    **_words("right", "present above quantification limit|above operating range"),
    **_words("observed", "=|e|j"),
}
BLANK_WORDS = frozenset({"na", "n/a", "nan", "null", "#n/a", "<na>", "missing"})
YES = frozenset({"1", "true", "t", "yes", "y", "censored"})
NO = frozenset({"0", "false", "f", "no", "n", "uncensored"})
# In a column of remarks. One that means "" leaves the value as it stands, blank or not.
REMARKS = {
    **CELL_MARKS,
    **{meaning: meaning for meaning in MEANINGS},
    **dict.fromkeys([*YES, "trace"], "left"),
    **dict.fromkeys([*NO, "detected", "detect", "quantified", "ok", "none"], "observed"),
    **dict.fromkeys(["", *BLANK_WORDS - {"missing"}], ""),
    **_words("observed", "value decensored|value affected by contamination"),
    **_words("", "not reported|unable to measure|high moisture|systematic contamination"),
    **_words("", "reported in raw data (attached)"),
    # The US Geological Survey's: approved or average, provisional, contaminated, from
    # estimates; and its causes of a gap.
    **_words("observed", "a|p|v|&"),
    **_words("", "ice|eqp|ssn|bkw|dry|zfl|mnt|dis|rat|fld|pmp|tst|***"),
}

_ABOVE = re.compile(
    r"[>≥]|above|greater|more than|exceed|\bover|too (many|numerous|high)|saturat|uloq|über|größer"
    r"|grösser|sup[eé]rieur|mayor|groter|boven"
)
_BELOW = re.compile(
    r"[<≤]|below|less|under|too low|(not?|non|un)[ -]?d[eé]te[ck]t|absent|trace|spur|\bneg|lo[dq]\b"
    r"|unter|kleiner|nachweis|inf[eé]rieur|menor|onder|\bn\.? ?n\b"
)
# These speak of how a sample was handled, or of a value that is above a lower limit.
_NO_SIDE = re.compile(
    r"\bhold|\btime|temperat|volume|review|investigat|overnight|\bhours?\b|\bdays?\b|recover|spike"
    r"|blank|standard|guideline|criteri|permit|unless|regardless|negligible"
    r"|^(?!.*(upper|range)).*([>≥]|above|greater|exceed|über|sup[eé]rieur)"
    r".*(detect|report|nachweis|dl\b|rl\b)"
    r"|^nachweisbar"
)
_NO_VALUE = re.compile(
    r"[\W_]+|#.*|n[./ ]*[asmr]\.?|x+|ice|eqp|ssn|dry|frozen|lost|broken|spil(t|led)|error|pending"
    r"|void|cancell?ed|no (sample|data|value|result|flow)|not (sampled|measured|analy[sz]ed|taken"
    r"|available|reported|recorded)|sample (lost|broken)"
)


def is_blank_label(text: str) -> bool:
    """Whether a label is empty or a word such as "NA". "Na" is sodium, and is not blank."""
    return not text or (code_key(text) in BLANK_WORDS and text != "Na")


def remark_meaning(cell: Any, known: Mapping[str, str] = REMARKS) -> str | None:
    """What one code says, or several together, as in "A:<" or "U,J"; None if one is unknown."""
    if (key := code_key(cell)) in known:
        return known[key]
    parts = [code_key(part) for part in re.split(r"[\s:,;/+|]+", fold(cell)) if part]
    # Beside an approval, a number such as 1 or [91] is a grade, and R is revised, not rejected.
    graded = parts[:1] in (["a"], ["p"])
    found = {known.get(p) for p in parts if not (graded and re.fullmatch(r"\[?\d+]?|r", p))}
    decisive = found - {"", "observed"}
    doubtful = not graded and (YES | NO) & set(parts)  # "no sample", or "N" for another thing
    if None in found or len(parts) < 2 or len(decisive) > 1 or doubtful:
        return None
    return decisive.pop() if decisive else "observed"


def likely_meaning(text: str) -> str | None:
    """Guess "left", "right" or "missing" from the words, or give None. It serves only advice."""
    above, below = (pattern.search(fold(text)) for pattern in (_ABOVE, _BELOW))
    if bool(above) != bool(below):
        # "Not above" is below, but such turns are left to the user.
        turned = re.search(
            r"\b(not?|nicht|non)\b.*(above|over|exceed|below|less|under)", fold(text)
        )
        return None if turned or _NO_SIDE.search(fold(text)) else "right" if above else "left"
    return "missing" if not above and _NO_VALUE.fullmatch(fold(text)) else None
