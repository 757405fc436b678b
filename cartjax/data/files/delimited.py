"""Split a text file into rows, whatever its encoding, line ends and separator."""

import codecs
import csv
import re
from collections import Counter
from itertools import groupby, islice

from cartjax.data.cells import clean
from cartjax.data.files.across import find_date_row
from cartjax.data.files.header import (
    MAX_CELLS,
    TOO_MANY_CELLS,
    Row,
    find_header,
    is_value,
    make_row,
)
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, option, quote

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In order of preference: a comma may be a decimal mark, where a tab is never anything else.
_SEPARATORS = ("\t", ";", "|", ",")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_LINE_END = re.compile(r"\r{0,3}\n|\r")
MAX_LINES = 10_000_000
_LONGEST_LINE = 1_000_000
_LINES_SAMPLED = 200
_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text of a file, and a note if its encoding had to be assumed."""
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except LookupError:
        raise InputError(
            f"Unknown encoding {quote(encoding)}; try " + option("encoding", "cp1252") + "."
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"The file is not {encoding} ({error}); give " + bare_option("encoding", "NAME") + "."
        ) from None
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 8:
        raise InputError("This is not a text table or an Excel workbook. Save it as CSV or .xlsx.")
    text = text.removeprefix("\ufeff").rstrip("\x1a")
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|%PDF|\[?\s*\{\s*\")", text[:100], re.IGNORECASE):
        raise InputError("This is a web page, XML, JSON or PDF, not a table. Save it as CSV.")
    if text.isascii() or not re.search("[\udc80-\udcff]", text):
        return text, []
    note = Message(
        "The file is not UTF-8, and is read as Windows-1252; give ",
        bare_option("encoding", "NAME"),
        " for another.",
    )
    return text.translate(_AS_WINDOWS_1252), [note]


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 3:
            return encoding
    return None


def split_rows(text: str, sep: str | None) -> tuple[list[Row], str]:
    """The rows of a text that are not empty, and the separator."""
    lines = (
        _LINE_END.split(text, MAX_LINES + 1) if "\r" in text else text.split("\n", MAX_LINES + 1)
    )
    if len(lines) > MAX_LINES + 1:
        raise InputError(f"The file has over {MAX_LINES:,} lines. Export only the rows needed.")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(
            f"A line is over the limit of {_LONGEST_LINE:,} characters; is this a table?"
        )
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE):
        sep, lines[0] = sep or declared[1], ""
    for candidate in _SEPARATORS:
        if text.count(candidate) > MAX_CELLS:  # the search for the separator would itself be long
            _check_size(lines, candidate)
    _blank_opening_comments(lines)
    sep = _SEPARATOR_NAMES.get(sep, sep) if sep else _detect_separator(lines)
    if len(sep) != 1 or sep in '"\r\n':
        raise InputError(f"sep is {quote(sep)}; use one character, 'tab' or 'space'.")
    _check_size(lines, sep)
    rows = _parse(lines, sep, strict=True)
    if sep != "," and _has_row_numbers(rows):
        rows[0] = rows[0]._replace(cells=["", *rows[0].cells], fields=rows[0].fields + 1)
    if sep == " ":
        _refuse_short_rows(rows)
    return rows, sep


def _check_size(lines: list[str], sep: str) -> None:
    """Before the lines are split, which for a table past the limit would take minutes."""
    if len(lines) * max(map(len, lines)) <= MAX_CELLS:
        return
    widest = max(lines, key=lambda line: line.rstrip(sep).count(sep))
    cells = (
        re.sub(r'"[^"]*("|$)', "x", widest).strip().rstrip(sep).split(sep if sep != " " else None)
    )
    if len(cells) * (len(lines) - lines.count("") - 1) > MAX_CELLS:
        raise InputError(TOO_MANY_CELLS)


def _blank_opening_comments(lines: list[str]) -> None:
    """Empty the # lines at the top, all but a last one that has values right under it."""
    end = next((n for n, line in enumerate(lines) if line.strip() and line[0] != "#"), len(lines))
    if 0 < end < len(lines):
        words = [word for word in re.split(r'[\s,;|"]+', lines[end]) if word]
        if lines[end - 1].strip() and 2 * sum(map(is_value, words)) >= len(words):
            end -= 1
            lines[end] = lines[end].removeprefix("# ")
    lines[:end] = [""] * end


def _parse(lines: list[str], sep: str, *, strict: bool = False) -> list[Row]:
    if sep == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=sep, skipinitialspace=True)
    rows, number = [], 1
    try:
        for cells in reader:
            row = make_row(number, [cell and clean(cell) for cell in cells])
            if strict and reader.line_num > number:
                _check_quotes(row, lines[number - 1 : reader.line_num], sep)
            if row.cells:
                rows.append(row._replace(lines=reader.line_num - number + 1))
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(_open_quote(number)) from None
    return rows


def _check_quotes(row: Row, lines: list[str], sep: str) -> None:
    """Refuse a record of several lines that comes from a stray quote, since it swallows rows."""
    # Text may hold separators too, so a swallowed row must also have its values in the same places.
    first, *others = ([is_value(c.strip('" ')) for c in line.split(sep)] for line in lines if line)
    whole_rows = any(
        len(other) >= max(row.fields, 2)
        and len(first) >= row.fields
        and any(map(all, zip(first, other, strict=False)))
        for other in others
    )
    if sum(line.count('"') for line in lines) % 2 or whole_rows:
        raise InputError(_open_quote(row.number))


def _open_quote(number: int) -> str:
    return f"A quotation mark at line {number} is not closed. Remove it, or add its partner."


def _detect_separator(lines: list[str]) -> str:
    """The separator that gives the longest run of equally wide rows under a header."""
    sample = list(islice(filter(str.strip, lines), _LINES_SAMPLED))
    for candidates in (_SEPARATORS, (" ",)):
        runs = {sep: _longest_run(_parse(sample, sep)) for sep in candidates}
        best = max(runs, key=runs.__getitem__)
        if runs[best]:
            return best
    # A table with no header keeps its separator, so that the header is what the error asks for.
    return next((sep for sep in _SEPARATORS if sample and sep in sample[0]), "\t")


def _longest_run(rows: list[Row]) -> int:
    header = across.position if (across := find_date_row(rows)) else find_header(rows)
    if header is None or rows[header].fields < 2:
        return 0
    widths = [row.fields for row in rows[header:]]
    if 2 * Counter(widths)[1] >= len(widths):
        return 0
    return max(len(list(run)) for width, run in groupby(widths) if width > 1)


def _has_row_numbers(rows: list[Row]) -> bool:
    """Whether rows are numbered in a column that the header leaves out, as R writes them."""
    numbered = enumerate(rows[1:], start=1)
    return len(rows) > 2 and all(
        row.fields == rows[0].fields + 1 and row.cells[0] == str(n) for n, row in numbered
    )


def _refuse_short_rows(rows: list[Row]) -> None:
    header = find_header(rows)
    for row in rows[header or 0 :]:
        if header is not None and 1 < row.fields < rows[header].fields:
            raise InputError(
                f"Line {row.number} has {row.fields} cells under a header of "
                f"{rows[header].fields}, and spaces do not show which is blank. Write NA for "
                "it, or give " + bare_option("sep", "CHARACTER") + "."
            )
