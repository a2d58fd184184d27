"""Reads a CSV file that is a matrix, as MATLAB, NumPy, pandas and spreadsheets save it."""

import csv
import re
import reprlib
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from scenarios.reading.channel_files.formats import csv_labels, csv_numbers
from scenarios.reading.channel_files.formats.csv_table import DELIMITERS, EXPECTED, has_header
from scenarios.reading.channel_files.limits import check_text_size
from scenarios.reading.channel_files.stored import Array, Job, Refusal, Stored
from scenarios.reading.documents import read_text
from scenarios.schema import size_limits
from scenarios.schema.quantities import AS_TYPED

_COMMENT = re.compile(r"\s*(%|#(\s|#|$))")  # but not a spreadsheet's #N/A
_ONE_NUMBER = re.compile(r"[(+-]*[.,]?\d++[.,]?\d*+(?:[eij+-][\d.,eij+-]*)?\)?|-?inf", re.I)
_WITH_DECIMAL_COMMAS = re.compile(r"[+-]?\d+,\d+(?:e[+-]?\d+)?(?:,|$)", re.I)

Lines = dict[int, str]  # by their numbers in the file


def matrix_arrays(path: Path, job: Job) -> dict[str, Stored]:
    check_text_size(path)
    if has_header(path):
        if "*" in Path(job.settings.file or "").name:
            raise Refusal("a * joins only arrays and plain matrices; put all rows in one CSV file")
        raise Refusal("a CSV file's columns name its axes; remove channel.axes")
    text = read_text(path, size_limits.CSV_BYTES, EXPECTED)
    numbered = enumerate(text.split("\n"), start=1)
    lines = {n: line for n, line in numbered if line.strip(' \t,;|"') and not _COMMENT.match(line)}
    delimiter = _delimiter(lines, job.settings.decimal)
    table = _split(lines, delimiter)
    titles = _titles(table, job)
    table = {number: fields for number, fields in table.items() if number not in titles}
    table = _rectangle(*csv_labels.without_labels(titles, table, path.name, job), job)
    if gaps := [number + 1 for number in list(table)[:-1] if number + 1 not in table]:
        job.warn(
            f"line {gaps[0]} of {path.name} has no numbers, but the rows above and below "
            "it were read as one matrix; if they are several, give each a file, as in bs*.csv."
        )
    texts = list(chain(*table.values()))
    shape = len(table), len(texts) // len(table)
    is_open = max(table) == text.count("\n") + 1 and text.endswith(texts[-1])
    line_of_each = np.repeat(list(table), shape[1])
    column = csv_numbers.Column("a gain", texts, line_of_each, delimiter, is_open)
    read = partial(_values, column, shape, path.name, job)
    # As in MATLAB, a single row or column may stand for a vector.
    return {"matrix": Stored(shape, np.dtype(float).itemsize, read, matlab=1 in shape)}


def _delimiter(lines: Lines, decimal: str | None) -> str:
    are_numbers = csv_labels.NUMBERS.fullmatch
    numeric = {n: line for n, line in lines.items() if are_numbers(line.translate(AS_TYPED))}
    if not numeric:
        return _delimiter_after_labels(lines, decimal)
    number, line = next(iter(numeric.items()))
    line = re.sub(r'"[^"]*"', "0", line).strip(" ")
    for delimiter in ";\t|":
        if delimiter in line:
            return delimiter
    is_spaced = re.search(r"\d,\d\S* +[+-]?\d+,\d", line) and "." not in line
    if "," not in line or is_spaced:
        return " "
    if any(_WITH_DECIMAL_COMMAS.sub("", other.strip()) for other in numeric.values()):
        return ","
    if decimal is None:
        doubt = "whose commas may be decimal ones"
        raise Refusal(f"line {number} is {reprlib.repr(line)}, {doubt}; {csv_numbers.SET_DECIMAL}")
    return " " if decimal == "," else ","


def _delimiter_after_labels(lines: Lines, decimal: str | None) -> str:
    """The one that makes most of the last lines a name and numbers."""
    sample = {number: lines[number][:1000].rstrip("(+-") for number in list(lines)[-20:]}
    delimiters = ";\t| ," if decimal == "," else ";\t|, "
    counts = {one: sum(map(_is_labelled, _split(sample, one).values())) for one in delimiters}
    if not any(counts.values()):
        mend = "keep text to the first column, or if it was cut off, copy it again"
        raise Refusal(f"it has neither a header nor a row of numbers; {mend}")
    return max(counts, key=counts.__getitem__)


def _is_labelled(fields: list[str]) -> bool:
    texts = [text for field in fields if (text := field.translate(AS_TYPED).strip())]
    has_numbers = len(texts) > 1 and all(map(_ONE_NUMBER.fullmatch, texts[1:]))
    return has_numbers and csv_labels.is_name(texts[0])


def _split(lines: Lines, delimiter: str) -> csv_labels.Fields:
    table = {}
    for number, line in lines.items():
        plain = line.strip() if delimiter == " " else line
        try:
            table[number] = next(csv.reader([plain], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise Refusal(f"line {number}: {error}; save the file again") from None
    return {number: fields for number, fields in table.items() if "".join(fields).strip()}


def _titles(table: csv_labels.Fields, job: Job) -> csv_labels.Fields:
    """A line that may be a damaged row of gains is no title, so that no user is lost."""
    titles: csv_labels.Fields = {}
    last = table[max(table)]
    for number, fields in table.items():
        texts = [field.translate(AS_TYPED) for field in fields if field.strip()]
        are_numbers = [bool(csv_labels.STARTS_AS_NUMBER.match(text)) for text in texts]
        is_failed = all(text.startswith("#") for text in texts) and len(fields) == len(last)
        if is_failed or are_numbers[0] or (any(are_numbers) and len(fields) == len(last)):
            return titles
        has_no_words = len(texts) > 1 and not any(map(csv_labels.is_name, texts[1:]))
        if _is_labelled(last) and (has_no_words or _stem(fields) == _stem(last)):
            return titles
        job.notes.append(f"Line {number} of the channel file was skipped as a title or a header.")
        titles[number] = fields
    raise Refusal("it has no rows of numbers; if it was cut off, copy it again")


def _stem(fields: list[str]) -> str:
    """What the labels ue1 and ue12 share."""
    return re.sub(r"\d+", "0", next(filter(str.strip, fields)))


def _rectangle(table: csv_labels.Fields, start: int, job: Job) -> csv_labels.Fields:
    """From the place `start` on, and without the empty columns that a spreadsheet may leave."""
    filled, first = {}, min(table)
    for number, fields in table.items():
        filled[number] = places = [place for place, field in enumerate(fields) if field.strip()]
        if empty := sorted(set(range(start, places[-1])) - set(places)):
            mend = "give every link a number"
            if number == first:
                mend += f", or if the matrix is labelled, {csv_labels.MARK_LABELS}"
            raise Refusal(f"line {number}: field {empty[0] + 1} is empty; {mend}")
        if (count := len(places)) != (width := len(filled[first])):
            mend = "make all rows alike, or if it was cut off, copy it again"
            raise Refusal(f"line {number} has {count} fields but line {first} has {width}; {mend}")
    if width < len(table[first]):
        job.notes.append("Empty columns beside the channel file's matrix were ignored.")
    return {number: table[number][start : places[-1] + 1] for number, places in filled.items()}


def _values(column: csv_numbers.Column, shape: tuple[int, int], file: str, job: Job) -> Array:
    job.reading["table"] = f"a plain matrix, separated by {DELIMITERS[column.delimiter]}"
    values = np.array(csv_numbers.gains_in(column, job))
    if column.is_open:
        csv_numbers.check_last_gain(column, abs(values), job)
    if not column.is_in_decibels(job.settings) and (zeros := np.count_nonzero(values == 0)):
        job.warn(f"{zeros:,} of the gains in {file} are 0; check that it has enough digits.")
    values = values.reshape(shape)
    csv_labels.check_for_labels("row", values, file, job)
    csv_labels.check_for_labels("column", values.T, file, job)
    are_integers = all(re.fullmatch(r"\s*[+-]?\d{1,18}\s*", text) for text in column.texts)
    return values.astype(int) if are_integers else values
