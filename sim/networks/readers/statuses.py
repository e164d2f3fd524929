"""Status attributes, by which a file marks nodes and links as planned, retired or switched off."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeVar

from aftershock.sim.core.errors import warn_assumed, warn_skipped
from aftershock.sim.core.wording import count_of
from aftershock.sim.networks.readers.records import LinkRecord, NodeRecord, label, names_in
from aftershock.sim.parsing.columns import key
from aftershock.sim.parsing.numbers import MISSING
from aftershock.sim.parsing.tables import NamedColumn, Table

_IN = "operational operating inservice active existing built live ok up on online inuse commissioned current"
_OUT = (
    "decommissioned retired abandoned removed dismantled disused deleted cancelled inactive disabled "
    "outofservice notinservice notoperational planned proposed underconstruction rejected withdrawn duplicate"
)
_WORDS = dict.fromkeys(_IN.split(), True) | dict.fromkeys([*_OUT.split(), "future", "construction"], False)
_FLAGS = dict.fromkeys(["true", "yes", "y", "1"], True)
_FLAGS |= dict.fromkeys(["false", "no", "n", "0", "off"], False)
_STATUS = re.compile(
    r"(link|span|line|cable|node|site|asset|br|op|operational|service|construction|lifecycle|evaluation)?status"
    r"|lifecycle|(is)?(inservice|operational|active|enabled)"
)
_Part = TypeVar("_Part", NodeRecord, LinkRecord)
Verdict = Literal["out", "doubtful"]


class Status(NamedTuple):
    """What one attribute says against being in service."""

    name: str
    value: str
    verdict: Verdict

    def __str__(self) -> str:
        return f"{self.name} is {self.value!r:.40}"


def statuses(attributes: Mapping[Any, Any]) -> Iterator[Status]:
    for name, given in attributes.items():
        if name == "tags" and isinstance(given, dict):
            yield from statuses(given)
        elif is_status(name := str(name)) and (verdict := _verdict(key(name), value := label(given) or "")):
            yield Status(name, value, verdict)


@lru_cache(maxsize=4096)
def is_status(name: str) -> bool:
    bare = key(name)
    return bool(_STATUS.fullmatch(bare) or re.search("stat(us|e)$", bare) or _is_negative(bare))


def _is_negative(name: str) -> bool:
    return name.removeprefix("is") in _OUT.split()


def _verdict(name: str, value: str) -> Verdict | None:
    word = key(value)
    if value.casefold() in MISSING:
        return None
    if _is_negative(name):
        return "out" if _FLAGS.get(word) else None if word in _FLAGS else "doubtful"
    if _STATUS.fullmatch(name):
        serves = _WORDS.get(word, _FLAGS.get(word))
        return "doubtful" if serves is None else None if serves else "out"
    # Such as upgrade_status, which may be of something else.
    return "doubtful" if _WORDS.get(word) is False else None


def in_service(parts: Sequence[_Part], noun: str, kept: Collection[str]) -> list[_Part]:
    """Those that are not known to be out of service, or whose status is among the `kept`."""
    if not any(name == "tags" or is_status(str(name)) for name in names_in(p.attributes for p in parts)):
        return list(parts)
    wanted = set(map(key, kept))
    serving, doubts, out = [], list[Status](), dict[str, list[str]]()
    for part in parts:
        found = [s for s in statuses(part.attributes) if wanted.isdisjoint([key(s.value), key(s.name)])]
        if against := [status for status in found if status.verdict == "out"]:
            out.setdefault(str(against[0]), []).append(part.id or part.where)
        else:
            serving.append(part)
            doubts += found
    for words, ids in out.items():
        what = f"{count_of(len(ids), noun)} whose {words}; to keep such, list that value in keep_status"
        warn_skipped("", what, ids)
    warn_of_kept(doubts, f"a {noun} was taken to be in service")
    return serving


def warn_of_kept(found: Iterable[Status], what: str) -> None:
    if texts := list(dict.fromkeys(map(str, found))):
        warn_assumed(f"{what} where its {', or '.join(texts[:8])}")


def status_columns(table: Table) -> list[NamedColumn]:
    return [NamedColumn(name) for name in table.header if is_status(name)]


def warn_of_statuses(table: Table) -> None:
    """An event has no service to be out of, so what its status means is for the user to say."""
    cells = ({name: c} for name in status_columns(table) for c in sorted(set(table.cells(name).tolist())))
    against = (status for cell in cells for status in statuses(cell) if status.verdict == "out")
    warn_of_kept(against, "an event counts even")
