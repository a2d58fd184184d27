"""Tells the labels of a CSV matrix's rows and columns from its gains.

Numbers count as labels only on clear evidence, since they may be a damaged or unusual row of
gains. What is in doubt stays in the matrix, to be refused or warned of.
"""

import re
import reprlib
from collections import Counter

import numpy as np

from basestations.arrays import Floats
from scenarios.reading.channel_files.stored import Array, Job, Refusal
from scenarios.schema.quantities import AS_TYPED

Fields = dict[int, list[str]]  # by their lines in the file

NUMBERS = re.compile(r"""(?=.*\d)(?:[\s\d"'(),.;|+\-eij]|nan|inf)++""", re.I)
STARTS_AS_NUMBER = re.compile(r"""[\s"'(+-]*([.,]?\d|nan\b|inf\b)""", re.I)
_FAILED_GAIN = re.compile(r"\W*+(|n/?an?|null|none|inf(inity)?|err\S*|[\d.,]+ *dBm?)|#\D.*", re.I)
_INDEX_NAME = re.compile(
    r"unnamed: \d+|(?:(?:index|idx|id|no|name|row|user|ue|station|bs|cell|serving|subcarrier|sc"
    r"|time|slot|batch|freq(?:uency)?)s?[\W_]*+){1,4}(?:(?:[kmg]?hz|m?s)\W?)?",
    re.I,
)
_TOTAL = re.compile(r"all|(grand )?total|sum|mean|average", re.I)
_CORNER = "index"  # with which a user settles any doubt
MARK_LABELS = f'give it one row and one column of labels, with "{_CORNER}" in the corner'


def without_labels(titles: Fields, table: Fields, file: str, job: Job) -> tuple[Fields, int]:
    """The rows of gains, and the place of their first field."""
    start = min(next(n for n, text in enumerate(row) if text.strip()) for row in table.values())
    rows = [_trimmed(row[start:]) for row in table.values()]
    header = _as_header(rows[0], rows[1:])
    if _heads(header, rows[1:]):
        rows, table = rows[1:], dict(list(table.items())[1:])
    else:
        above = (_as_header(_trimmed(row[start:]), rows) for row in titles.values())
        worded = [one for one in above if one and all(map(is_name, one[1:]))]
        header = worded[-1] if worded else []
    is_indexed = _has_index(header, rows)
    headings = header[is_indexed:]
    if is_indexed:
        index = [row[0] for row in rows]
        _check_labels(index, headings)
        _tell("row", index, file, job, is_indexed)
    if header:
        _tell("column", headings, file, job, is_indexed)
    return table, start + is_indexed


def is_name(text: str) -> bool:
    plain = text.translate(AS_TYPED).strip()
    return not (NUMBERS.fullmatch(plain) or _FAILED_GAIN.fullmatch(plain))


def _trimmed(fields: list[str]) -> list[str]:
    texts = [field.strip() for field in fields]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _as_header(fields: list[str], rows: list[list[str]]) -> list[str]:
    """A heading for each column, or none. R and aligned text leave out the empty corner."""
    width, index = max(map(len, rows), default=0), [row[0] for row in rows]
    is_short = len(fields) == width - 1 > 1 and all(re.search(r"\d", text) for text in fields)
    if is_short and (_count_up(index) or all(map(is_name, index))):
        return ["", *fields]
    return fields if len(fields) == width > 1 and all(fields[1:]) else []


def _heads(header: list[str], rows: list[list[str]]) -> bool:
    """Whether a line with numbers in it labels the columns."""
    if not header:
        return False
    corner, *headings = header
    are_words = all(map(is_name, header if corner else headings))
    if are_words or corner.lower() == _CORNER or _is_default(header, rows):
        return True
    index = [row[0] for row in rows]
    is_named = all(map(is_name, index))
    if not (_are_ordinal(headings) and (is_named or _are_ordinal(index))):
        return False
    is_counted = _count_up(headings) or _count_up(index)
    if not re.search(r"\w", corner):
        return is_counted or is_named
    is_word = is_name(corner) and not re.search(r"\d", corner)
    return bool(_INDEX_NAME.fullmatch(corner)) or (is_word and is_counted)


def _has_index(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the first column labels the rows."""
    index, rest = [row[0] for row in rows], [row[1:] for row in rows]
    if not any(rest):
        return False
    if all(is_name(text) and (header or not STARTS_AS_NUMBER.match(text)) for text in index):
        return True
    if not header:
        return _is_default(index, rest)
    corner, *headings = header
    if _are_ordinal(headings) or corner.lower() == _CORNER:
        return not NUMBERS.fullmatch(corner)
    # One word over the second of two columns may be a title.
    if _INDEX_NAME.fullmatch(corner) or (len(headings) > 1 and not re.search(r"\w", corner)):
        return _are_ordinal(index)
    return _count_up(index) and (not corner or (len(index) > 2 and _have_fractions(rest)))


def _is_default(texts: list[str], rest: list[list[str]]) -> bool:
    """The 0, 1, 2 of pandas, beside numbers of another kind."""
    return len(texts) > 2 and _count_up(texts) and not _numbers(texts)[0] and _have_fractions(rest)


def _numbers(texts: list[str]) -> Floats:
    """Just NaN, unless all are real numbers."""
    try:
        return np.array([float(text.translate(AS_TYPED).replace(",", ".")) for text in texts])
    except ValueError:
        return np.array([np.nan])


def _count_up(texts: list[str]) -> bool:
    numbers = _numbers(texts).tolist()
    return any(numbers == list(range(first, first + len(texts))) for first in (0, 1)[: len(texts)])


def _are_ordinal(texts: list[str]) -> bool:
    """Like identifiers, or like rising frequencies."""
    if not (texts and np.isfinite(numbers := _numbers(texts)).all()):
        return False
    are_whole = (numbers == abs(numbers.round())).all()
    return bool(are_whole or (len(texts) > 1 and (np.diff(numbers) > 0).all()))


def _have_fractions(rows: list[list[str]]) -> bool:
    return any((numbers != numbers.round()).any() for numbers in map(_numbers, rows))


def _check_labels(index: list[str], headings: list[str]) -> None:
    numbers = [text for text in headings if not is_name(text)]  # words may be a row of units
    repeated = [text for side in (index, numbers) for text, n in Counter(side).items() if n > 1]
    if repeated:
        mend = "give each row and column its own label, and each matrix a file, as in bs*.csv"
        raise Refusal(f"the label {reprlib.repr(repeated[0])} is repeated; {mend}")
    if second := next(filter(_INDEX_NAME.fullmatch, headings), None):
        raise Refusal(f"its column {second!r} holds no gains; keep only one column of labels")
    if total := next(filter(_TOTAL.fullmatch, index + headings), None):
        raise Refusal(f"the row or column {total!r} sums up the others; remove it")


def _tell(side: str, labels: list[str], file: str, job: Job, is_indexed: bool) -> None:
    ends = " to ".join(dict.fromkeys(map(reprlib.repr, (labels[0], labels[-1]))))
    job.notes.append(f"The {side}s labelled {ends} were read in the file's order.")
    unnumbered = [label for label in labels if not re.search(r"\d", label)]
    odd = [label for label in labels if not label or _INDEX_NAME.fullmatch(label)]
    if odd := odd or (unnumbered if 2 * len(unnumbered) < len(labels) else []):
        mend = "if it holds none, remove it"
        job.warn(f"the {side} labelled {reprlib.repr(odd[0])} in {file} was read as gains; {mend}.")
    other, theirs = job.labels.setdefault(side, (file, labels))
    differ, is_reordered = f"the {side}s of {other} and {file}", sorted(labels) == sorted(theirs)
    if labels != theirs and is_indexed and is_reordered:
        raise Refusal(f"{differ} have the same labels in another order; sort them alike")
    if labels != theirs and (is_indexed or is_reordered):
        job.warn(f"{differ} differ in their labels, and were joined by position.")


def check_for_labels(side: str, values: Array, file: str, job: Job) -> None:
    """Of what was read as gains. Whole numbers that only rise may be indices or frequencies."""
    first, rest = values[0], values[1:]
    if not (rest.size and np.isfinite(first).all() and np.array_equal(first, first.real.round())):
        return
    first, steps = first.real, np.diff(first.real)
    do_rise = steps.any() and (steps >= 0).all() and first[0] >= 0
    span = f"runs from {first.min():g} to {first.max():g}"
    has_fractions = not np.array_equal(rest, rest.real.round(), equal_nan=True)
    if do_rise and has_fractions and len(first) > 2:
        mend = f"remove it, or {MARK_LABELS}"
        raise Refusal(f"its first {side} {span}, so it holds labels and no gains; {mend}")
    is_shuffled = has_fractions and np.array_equal(np.sort(first), np.arange(len(first)))
    if is_shuffled or (do_rise and first[0] <= 1):
        job.warn(f"the first {side} of {file} {span}; if it is labels, remove it.")
