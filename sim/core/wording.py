"""Pieces of the messages that users read."""

import difflib
from collections.abc import Iterable, Sequence

_LEAST_LIKENESS = 0.6


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: its nearest match, or the choices if they are few."""
    by_lower_case = {name.lower(): name for name in known}
    if (nearest := _nearest(str(word).lower(), by_lower_case)) is not None:
        return f"; did you mean {by_lower_case[nearest]!r}?"
    if 0 < len(by_lower_case) <= 12:
        return f"; choose from {', '.join(by_lower_case.values())}"
    return ""


def _nearest(word: str, known: Iterable[str]) -> str | None:
    """What `difflib.get_close_matches` puts first. Of many ids, few can beat the best so far."""
    matcher, best, nearest = difflib.SequenceMatcher(b=word), _LEAST_LIKENESS, None
    for name in known:
        matcher.set_seq1(name)
        if matcher.real_quick_ratio() >= best and matcher.quick_ratio() >= best:
            likeness = matcher.ratio()
            if (likeness, name) >= (best, nearest or ""):
                best, nearest = likeness, name
    return nearest


def count_of(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def short_list(names: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def describe_value(value: object) -> str:
    """What a user passed, in a few words."""
    text, kind = repr(value), type(value).__name__
    is_short = len(text) <= 80 and "\n" not in text and " at 0x" not in text
    return text if is_short else f"{'an' if kind[0] in 'AEIOUaeiou' else 'a'} {kind}"
