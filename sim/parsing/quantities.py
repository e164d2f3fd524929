"""Units of length, time and speed: in a heading, in a row under it, in a column beside it, or in a cell."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from aftershock.sim.core.errors import ModelError
from aftershock.sim.parsing.columns import KM_IN, NAMES, compass, is_percent, key, km_in_unit, lookup
from aftershock.sim.parsing.numbers import MISSING, CellError, value_of

KNOTS_IN = {"kt": 1.0, "m/s": 3600 / 1852, "km/h": 1000 / 1852, "mph": 1609.344 / 1852}
_SPEED = r"(kts?|kn|knots?)|(ms1?|mps|met(?:er|re)s?(?:per)?seconds?)|(kmhr?|kph)|(mph)"
_YEARS_IN = dict.fromkeys(["yr", "yrs", "y", "a", "year", "years", "annum"], 1.0)
_YEARS_IN |= dict.fromkeys(["d", "day", "days"], 1 / 365.25) | dict.fromkeys(["month", "months"], 1 / 12)
_YEARS_IN |= {"decade": 10.0, "century": 100.0, "kyr": 1000.0, "ka": 1000.0}
_RATE = re.compile(r"(%|events?|1)? ?(?:(?:/|per) ?([a-z]+)|([a-z]+) ?\^?-1)?")
_DEGREES = re.compile(r"(decimal)?deg(rees?|s)?(north|south|east|west|[nsew])?|dd")
_WITH_UNIT = re.compile(r"([-+−]?[\d.,' ]*\d(?:[eE][-+]?\d+)?)\s*+(\S.*)")
_CURRENCY = re.compile(r"[$€£¥]|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD")
_MEASURED = ("lon", "lat", "x", "y", "length", "radius", "depth", "rate", "period", "share", "cost")
_MEASURED_NAMES = frozenset(name for meaning in _MEASURED for name in NAMES[meaning])


def km_in(unit: str) -> float | None:
    return None if "/" in unit else KM_IN.get(key(unit))


def years_in(unit: str) -> float | None:
    return None if "/" in unit else _YEARS_IN.get(key(unit))


def knots_in(unit: str) -> float | None:
    return KNOTS_IN.get(speed_unit(unit) or "") if re.fullmatch(_SPEED, key(unit)) else None


def per_year_in(unit: str) -> float | None:
    """Per cent alone is of a year."""
    text = unicodedata.normalize("NFKC", unit).casefold().replace("−", "-").strip("()[] ")
    found = _RATE.fullmatch(text)
    if not found or not (time := found[2] or found[3] or ("yr" if found[1] == "%" else "")):
        return None
    return (0.01 if found[1] == "%" else 1) / _YEARS_IN[time] if time in _YEARS_IN else None


def g_in(unit: str) -> float | None:
    return {"g": 1.0, "pctg": 0.01}.get(key(unit))


def speed_unit(text: str) -> str | None:
    """The unit that a heading ends with."""
    found = re.search(f"(?:{_SPEED})$", re.sub(r"\d+min$|10m$", "", key(text)))
    return list(KNOTS_IN)[(found.lastindex or 1) - 1] if found else None


def is_degrees(unit: str) -> bool:
    return bool(_DEGREES.fullmatch(key(unit)))


class Scale(NamedTuple):
    """The unit in which a column is read: that of its heading, or else the usual one."""

    sizes: Callable[[str], float | None]
    """The size of a unit, or None if it is not one of this quantity."""
    size: float = 1.0
    is_stated: bool = False

    def split(self, cell: str) -> tuple[str, float]:
        """The number in a cell, and the factor for the unit after it, which is NaN if there is none."""
        found = _WITH_UNIT.fullmatch(cell)
        size = found and self.sizes(found[2])
        return (found[1], size / self.size) if found and size else (cell, math.nan)

    def factor(self, heading: str, unit: str) -> float:
        """For the `unit` that a row of units gives this column."""
        if not unit:
            return 1.0
        if (size := self.sizes(unit)) is None:
            raise ModelError(f"the row of units has {unit!r:.40} under {heading}, which is no unit for that")
        percent = 0.01 if "%" in unit else 1.0
        time_or_length = size / percent / (1.0 if is_percent(heading) else self.size)
        if self.is_stated and not math.isclose(time_or_length, 1):
            raise ModelError(f"the row of units has {unit!r:.40} under {heading}, which says otherwise")
        return time_or_length * (1.0 if is_percent(heading) else percent)


def scale_of(meaning: str, heading: str) -> Scale | None:
    """None for what has no unit to convert."""
    size = 0.01 if is_percent(heading) else 1.0
    match meaning:
        case "length" | "radius" | "depth":
            return Scale(km_in, km_in_unit(heading) or 1.0, km_in_unit(heading) is not None)
        case "rate":
            return Scale(per_year_in, size, bool(re.search("annual|year|yr", key(heading))))
        case "period":
            return Scale(years_in, 1.0, bool(re.search("year|yr", key(heading))))
        case "share":
            return Scale({"%": 0.01}.get, size)
    return None


def qualifier(meaning: str, heading: str, header: Sequence[str]) -> str | None:
    """The column that has the unit or the hemisphere of another, such as wind_unit or lat_dir."""
    endings = "dir|direction|hem|hemisphere|ns|ew" if meaning in ("lon", "lat") else "units?"
    pattern = re.compile(f"({re.escape(key(heading))}|{re.escape(key(meaning))})({endings})")
    # Graphs and maps have lengths too, and no columns, so `length_in` applies that unit for every format.
    names = header if key(heading) and meaning != "length" else ()
    return next((name for name in names if pattern.fullmatch(key(name))), None)


def length_in(attributes: Mapping[str, object]) -> float | None:
    """A link's length in km, by the unit after the number, in its name, or in an attribute beside it."""
    name = lookup("length", attributes) or ""
    if (given := attributes.get(name)) is None:
        return None
    bare, unit = Scale(km_in).split(str(given))
    if (length := value_of("the length", bare)) is None or not math.isnan(unit):
        return length and length * unit
    own = lookup("lengthunit", attributes) or lookup("lengthunits", attributes)
    beside = str(attributes.get(own or lookup("unit", attributes) or lookup("units", attributes) or "", ""))
    if own and beside and (not km_in(beside) or km_in_unit(name) not in (None, km_in(beside))):
        raise ModelError(f"{own} {beside!r:.40} is no unit for {name}")
    return length * (km_in_unit(name) or km_in(beside) or 1.0)


def unit_after(cell: str) -> str:
    found = _WITH_UNIT.fullmatch(cell)
    return found[2] if found and _is_unit(found[2]) else ""


def units_in(header: Sequence[str], row: Sequence[str]) -> list[str] | None:
    """The unit of each column, if this row has only dashes, or units in place of all its numbers."""
    cells = ["" if cell.strip(" ()[]").casefold() in MISSING else cell.strip() for cell in row]
    measured = [
        cell
        for name, cell in zip(header, cells, strict=False)
        if key(name) in _MEASURED_NAMES or re.search(r"wind|vmax|gmv|length|^m?w?\d+$", key(name))
    ]
    has_number = any(re.fullmatch(r"[-+\d.,]+", cell) and cell != "1" for cell in cells)
    only_dashes = not any(cells) and "-" in "".join(row)
    if only_dashes or (any(map(_is_unit, measured)) and not has_number):
        return [*cells, *[""] * len(header)]
    return None


def without_currency(cells: Sequence[str]) -> list[str]:
    """Costs have no unit here, so any one currency will do."""
    signs = [found[0] if (found := _CURRENCY.search(cell)) else "" for cell in cells]
    first = next(filter(None, signs), "")
    for row, sign in enumerate(signs):
        if sign not in ("", first):
            raise CellError(f"is not in {first}, as an earlier one is", row)
    return [cell.replace(first, "").strip() for cell in cells]


def check_degrees(axis: str, heading: str, unit: str) -> None:
    """Of the unit that a row of units gives a longitude or a latitude."""
    if not unit or re.fullmatch("wgs84|epsg4326", key(unit)):
        return
    if not is_degrees(unit):
        raise ModelError(f"the row of units has {unit!r:.40} under {heading}, which must be in degrees")
    way = compass(f"{axis} ({unit.strip('()[]')})")
    if way and way != (compass(heading) or ("E" if axis == "lon" else "N")):
        raise ModelError(f"put {unit!r:.40} in the heading of {heading}, and not in a row of units")


def _is_unit(text: str) -> bool:
    kinds = (km_in, years_in, knots_in, per_year_in, g_in, is_degrees, _CURRENCY.fullmatch)
    return any(kind(text) for kind in kinds)
