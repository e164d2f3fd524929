"""Which tasks a repair organisation can do at all, and why not the others."""

import math
from collections import Counter
from collections.abc import Iterable

from aftershock.processes.agents.logistics.tables import LogisticsTables
from aftershock.processes.agents.logistics.tasks import USUAL_SKILLS, TaskKind
from aftershock.sim.core.errors import warn_assumed
from aftershock.sim.core.wording import suggestion
from aftershock.sim.hazards.catalogue import union_of


def staffed_by(plan: LogisticsTables, crews: Iterable[tuple[int, int]]) -> int:
    """The tasks for which enough of these are able. They are teams of one roster, each with a count."""
    kinds = plan.tasks.kinds
    at_least = [-1] + [0] * max((kind.crews for kind in kinds), default=0)
    for team, count in crews:
        for level in range(len(at_least) - 1, 0, -1):
            at_least[level] |= at_least[max(level - count, 0)] & plan.able[team]
    return union_of(kind.tasks & at_least[kind.crews] for kind in kinds)


def possible_tasks(plan: LogisticsTables) -> int:
    possible = 0
    for roster in plan.by_roster:
        teams = {team: crews.bit_count() for team, crews in plan.teams.items() if crews & roster}
        supplied = union_of(
            plan.able[team] & kind.tasks
            for team in teams
            for kind in plan.tasks.kinds
            if not _missing_part(plan, team, kind)
        )
        possible |= staffed_by(plan, teams.items()) & supplied
    return possible


def why_impossible(plan: LogisticsTables, task: int) -> str | None:
    if not plan.tasks.covered >> task & 1:
        return "no work rule covers it"
    kind = plan.tasks.kind(task)
    skilled = [team for team in plan.teams if plan.skilled(plan.crews[team]) >> task & 1]
    if not skilled:
        return f"no crew has the skill {kind.skill!r}"
    if not any(plan.reach[team] >> plan.tasks.site(task) & 1 for team in skilled):
        return f"no crew with the skill {kind.skill!r} can reach it"
    able = [crew for crew in plan.crews if plan.able[crew.first] >> task & 1]
    if not able:
        return f"it takes {plan.tasks.times[task]}, and with {plan.interrupted!r} no shift is long enough"
    rosters = Counter(crew.roster for crew in able)
    if (most := max(rosters.values())) < kind.crews:
        return f"it needs {kind.crews} crews at once, and one shift has at most {most} that can do it"
    lacks = [_missing_part(plan, crew.first, kind) for crew in able if rosters[crew.roster] >= kind.crews]
    return lacks[0] if all(lacks) else None


def warn_of_typos(plan: LogisticsTables) -> None:
    """A misspelt skill or part would only make the organisation weaker than was meant."""
    skills = {*USUAL_SKILLS, *(kind.skill for kind in plan.tasks.kinds)}
    parts = {part for kind in plan.tasks.kinds for part, _ in kind.parts}
    for skill in sorted({skill for crew in plan.crews for skill in crew.team.skills or ()} - skills):
        warn_assumed(f"no work needs the skill {skill!r}{suggestion(skill, sorted(skills))}")
    for part in sorted({shelf.part for shelf in plan.shelves} - parts):
        if "did you mean" in (hint := suggestion(part, parts)):
            warn_assumed(f"no work needs the part {part!r}{hint}")


def _missing_part(plan: LogisticsTables, team: int, kind: TaskKind) -> str | None:
    for part, count in kind.parts:
        shelves = [shelf for shelf in plan.shelves if shelf.part == part]
        if not shelves:
            return f"no depot stocks the part {part!r}{suggestion(part, (s.part for s in plan.shelves))}"
        # A shelf that keeps none orders as many as a job needs.
        most = sum(shelf.stock.level or math.inf for shelf in shelves if plan.reach[team] >> shelf.site & 1)
        if most < count:
            return f"it needs {count} of the part {part!r}, and the depots in reach hold at most {most}"
    return None
