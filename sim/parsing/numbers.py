"""Parsing numbers and angles as people write them. An ambiguous one follows its neighbours, or is refused."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats
from aftershock.sim.parsing.columns import compass

Cells = NDArray[Any]
MISSING = frozenset(["", "-", "--", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none"])
_LARGEST = 1e100
_PLAIN = re.compile(r"[-+]?(\d++\.?\d*+|\.\d+)([eE][-+]?\d+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FRACTION = re.compile(r"[-+]?\d+([.,])\d+([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_ANGLE = re.compile(
    r"([-+]?[\d.,]++)\s*+(?:°|deg(?:rees?)?)?\s*+"
    r"""(?:([\d.,]++)\s*['′]\s*+)?(?:([\d.,]++)\s*["″]\s*)?([NSEW]?)""",
    re.I,
)
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009’．，＋－", "--   '.,+-", "\u200b\u200e\u200f\ufeff")


class CellError(ModelError):
    def __init__(self, complaint: str, row: int = 0) -> None:
        super().__init__(complaint)
        self.row = row


def as_cells(texts: Sequence[str]) -> Cells:
    try:
        return np.array(texts, dtype=np.dtypes.StringDType())
    except UnicodeError:  # JSON can spell half of a letter.
        return as_cells([text.encode(errors="replace").decode() for text in texts])


def as_ids(texts: Iterable[str]) -> list[str]:
    """As they were typed. A spreadsheet or a data frame may have made 7 into 7.0."""
    return [text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text for text in texts]


def decimal_marks(cells: Iterable[str], *, degrees: bool = False) -> set[str]:
    """The marks of the cells that can be read only one way. Degrees never run to thousands."""
    marks = set()
    for cell in cells:
        if found := _FRACTION.fullmatch(cell):
            marks.update([found[1]] if degrees or not _AMBIGUOUS.fullmatch(cell) else [])
        elif cell.count(".") + cell.count(",") > 1:
            marks.update(mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(cell))
    return marks


def decimal_mark(cells: Iterable[str]) -> str | None:
    """That mark, if the cells agree."""
    return marks.pop() if len(marks := decimal_marks(cells)) == 1 else None


def first_ambiguous(texts: list[str]) -> int | None:
    """The row of a cell like 1.000, unless another shows what its point is."""
    row = next((row for row, text in enumerate(texts) if _AMBIGUOUS.fullmatch(text)), None)
    return None if row is None or decimal_mark(texts) else row


def parse_numbers(cells: Cells, table_mark: Callable[[], str | None], *, degrees: bool = False) -> Floats:
    """The numbers in a column, with NaN for those that are missing."""
    if degrees or table_mark() != ",":
        with contextlib.suppress(ValueError):
            parts = np.array_split(cells, len(cells) // 4096 + 1)
            return np.concatenate([_parse_plain(part.tolist()) for part in parts])
    texts = cells.tolist()
    mark = decimal_mark(texts) or table_mark()
    return map_rows(angle if degrees else lambda text: number(text, mark), texts)


def map_rows(function: Callable[..., float], *columns: Sequence[Any]) -> Floats:
    """`function` of each row. A `CellError` is given the number of its row."""
    values = np.empty(len(columns[0]))
    for row, cells in enumerate(zip(*columns, strict=True)):
        try:
            values[row] = function(*cells)
        except CellError as error:
            raise CellError(str(error), row) from None
    return values


def _parse_plain(texts: list[str]) -> Floats:
    values = np.fromiter(map(float, [text or "nan" for text in texts]), float, len(texts))
    if np.isinf(values).any() or "_" in "".join(texts):
        raise ValueError("Python reads more than people mean")
    return values


def number(text: str, mark: str | None = None) -> float:
    """`mark` is the decimal mark that the neighbours use."""
    text = text.translate(_TYPOGRAPHY).strip().removeprefix("'")
    if text.lower() in MISSING:
        return math.nan
    if _AMBIGUOUS.fullmatch(text):
        if mark is None and "," in text:
            raise CellError("may have a decimal comma or a thousands separator; write it without a comma")
        text = text.replace("." if mark == "," else ",", "")
    else:
        for decimal, pattern in _GROUPED.items():
            if pattern.fullmatch(text):
                text = re.sub(rf"[^-+\d{decimal}]", "", text)
                break
    if not _PLAIN.fullmatch(text := text.replace(",", ".")) or abs(float(text)) > _LARGEST:
        raise CellError("is not a number")
    return float(text)


def angle(text: str) -> float:
    """Degrees, perhaps with minutes, seconds and a point of the compass. They never run to thousands."""
    found = _ANGLE.fullmatch(text.translate(_TYPOGRAPHY).strip())
    if not found:
        return number(text, "," if "," in text else ".")
    whole, *parts = (number((part or "0").replace(",", "."), ".") for part in found.groups()[:3])
    if (found[4] and whole < 0) or max(parts) >= 60:
        raise CellError("is not an angle")
    size = abs(whole) + parts[0] / 60 + parts[1] / 3600
    return -size if found[1][0] == "-" or found[4].upper() in ("S", "W") else size


@lru_cache(maxsize=4096)
def counts_backwards(axis: str, name: str) -> bool:
    """Whether the name of a coordinate says that it counts west or south."""
    if compass(name) not in ("EW" if axis in ("lon", "x") else "NS"):
        raise ModelError(f"{name!r} counts along the other axis; are latitude and longitude swapped?")
    return compass(name) in ("W", "S")


def negate(text: str, value: float) -> float:
    """A coordinate that counts west or south, as east or north. Its own point of the compass stands."""
    if text.strip()[-1:].upper() in ("N", "S", "E", "W"):
        return value
    if value < 0:
        raise CellError("may have been negated twice; drop the sign, or the direction from the heading")
    return 0 - value


def value_of(what: str, value: object, *, degrees: bool = False) -> float | None:
    """One attribute as a number, or None if it is missing."""
    if value is None:
        return None
    if type(value) is float and abs(value) <= _LARGEST:
        return value
    text = str(value)
    try:
        found = angle(text) if degrees else number(text)
    except CellError as error:
        raise ModelError(f"{what} {text!r:.60} {error}") from None
    return None if math.isnan(found) else found
