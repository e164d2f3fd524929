import difflib
import random

from aftershock.sim.core.wording import suggestion


def test_the_suggestion_is_the_closest_match_by_difflib():
    draw = random.Random(1)
    for _ in range(200):
        word, *known = ("".join(draw.choices("abc1", k=draw.randint(0, 6))) for _ in range(40))
        nearest = difflib.get_close_matches(word, known, n=1)
        assert suggestion(word, known) == (f"; did you mean {nearest[0]!r}?" if nearest else "")
