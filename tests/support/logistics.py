"""A line of nodes one km apart, with crews that go at one km an hour.

What is read off a model here is SimPy's, once the compiled engine has been seen to give the same.
"""

from pathlib import Path

import pytest

import aftershock as ash
from aftershock.processes import (
    Depot,
    Logistics,
    Team,
    Work,
    once,
    strike,
)
from aftershock.processes.compiled.engine import obstacle
from aftershock.sim.core.units import seconds
from support import models
from support.engines import assert_engines_agree
from support.models import line

AT_A, ONE_CREW, TWO_HOURS = [Depot("a")], [Team("a", speed=1)], [Work("nodes", "2 h")]


def model(
    disaster,
    depots=AT_A,
    teams=ONE_CREW,
    work=TWO_HOURS,
    *others,
    network=None,
    starts="Mon 00:00",
    **options,
):
    disaster = strike(list(disaster)) if isinstance(disaster, str | list) else disaster
    logistics = Logistics(depots, teams, work, **options)
    return ash.Model(network or line(7), once(disaster), logistics, *others, unit="h", starts=starts)


def on_both_engines(built, run=0, horizon=None):
    if reason := obstacle(built):
        assert "dispatch rule that is written in Python" in reason
    else:
        assert_engines_agree(built, range(run, run + 1), horizon and seconds(horizon))
    return built


def timeline(built, *kinds, **options):
    return models.timeline(on_both_engines(built, **options), *kinds, **options)


def jobs(built, **options):
    return ash.jobs(on_both_engines(built, **options), **options)


def rows(built, columns="sent arrived began repaired", **options):
    """These columns of each job, with `None` for a time that never came."""
    table = jobs(built, **options)[columns.split()].round(9).astype(object)
    return table.where(table.notna(), None).values.tolist()


def repaired(built):
    return {ids: time for time, _, ids in timeline(built, "repair")}


def means(built, *names):
    result = ash.simulate(on_both_engines(built), 3, engine="simpy")
    return pytest.approx([result[name].value for name in names])


def scenario(name, changes=None):
    return ash.load(Path(__file__).parent / "scenarios" / f"{name}.toml", changes)
