"""The library's messages as a user of the command line needs them."""

import re
import shlex

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUED = (
    "remark|limit|lower|upper|floor|ceiling|units|to_unit|time|freq|duplicates|decimal|sheet"
    "|header|sep|encoding|order|dist|nu|initial"
)
_PHRASES = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "units=False": "--ignore-units",
    "max_sweeps (with a Schedule, its iterations)": "--max-sweeps",
    "max_sweeps": "--max-sweeps",
    "loosen tol": "loosen --tol",
    " pass other start_params,": "",
    "select one series": "select one with --where, or fit each with --by",
    "the rows of one unit,": "the rows of one unit with --where,",
    "give a table with a row for each step": "give --future FILE with a row for each step",
    "exog column": "The covariate",
    "exog has": "--future has",
}
# The user's own text is in quotes, and is matched only to be passed over.
_PARTS = re.compile(
    rf"(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})"
    rf"|\bcodes=\{{(?P<codes>(?:{_QUOTED}|[:, ])+)\}}"
    rf"|\bmissing=\[(?P<missing>{_QUOTED})\]"
    rf"|(?<![\w-])(?P<option>{_VALUED})=(?P<value>{_QUOTED}|[\w+-]+(?:\.\d[\w+-]*)?)"
    r"|(?P<position> \(number \d+, from 0\))"
    rf"|(?<!\w)(?:{_QUOTED})"
)
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def in_flags(message: str) -> str:
    """`message` with options such as ``freq='M'`` written as flags: ``--freq M``."""
    return printable(_PARTS.sub(_as_flag, message))


def printable(text: str) -> str:
    """`text` without the control characters by which a file could drive a terminal."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def _as_flag(match: re.Match[str]) -> str:
    if match["phrase"]:
        return _PHRASES[match["phrase"]]
    if match["position"]:
        return ""  # of a column in an array, where a formula's term has its name
    if match["codes"]:
        words = [word[1:-1] for word in re.findall(_QUOTED, match["codes"])]
        pairs = zip(words[::2], words[1::2], strict=False)
        return " ".join(_flag("code", f"{code}={meaning}") for code, meaning in pairs)
    if match["missing"]:
        return _flag("missing", match["missing"][1:-1])
    if not match["option"]:
        return match[0]
    value = match["value"]
    return _flag(match["option"].replace("_", "-"), value[1:-1] if value[0] in "'\"" else value)


def _flag(name: str, value: str) -> str:
    # A bare point or comma would be lost among the sentence's own.
    word = f"'{value}'" if value in (".", ",") else shlex.quote(value)
    return f"--{name}{'=' if value.startswith('-') else ' '}{word}"
