"""The warning that work will take hours, on a clock that each run moves."""

import warnings
from types import SimpleNamespace

import pytest
from support.parallel import small, stop_at

import aftershock as ash
from aftershock.analytics.cascades import packages
from aftershock.analytics.core import long_run_warning
from aftershock.analytics.methods import emergency
from aftershock.analytics.single_disaster import event_outcomes
from aftershock.cascades import Dependencies, Packages
from aftershock.processes import EmergencyNodes, poisson, strike
from aftershock.processes.runtime.interpreter import Interpreter
from aftershock.sim.core.errors import LongRunWarning


@pytest.fixture
def taking(monkeypatch):
    """A model whose runs each take some seconds, and the clock."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(long_run_warning, "time", clock)

    def model(seconds):
        def slow(*arguments):
            clock.now += seconds
            return play(*arguments)

        play = Interpreter.play
        monkeypatch.setattr(Interpreter, "play", slow)
        return small(), clock

    return model


def test_it_comes_within_the_first_runs(taking):
    model, clock = taking(2)
    with warnings.catch_warnings(action="error"), pytest.raises(LongRunWarning, match="about 5 h"):
        ash.simulate(model, 9_000, engine="simpy")
    assert clock.now < 20


def test_it_comes_once(taking):
    with pytest.warns(LongRunWarning) as said, pytest.raises(KeyboardInterrupt):
        ash.simulate(taking(2)[0], 9_000, engine="simpy", progress=stop_at(0.2))
    assert len(said) == 1


def test_work_of_under_an_hour_has_none(taking):
    with warnings.catch_warnings(action="error"):
        assert ash.simulate(taking(2)[0], 1_500, engine="simpy").runs == 1_500


@pytest.mark.parametrize(
    ("seconds", "slow", "work"),
    [
        (0.1, (event_outcomes._AllOf, "draw"), lambda: ash.impact(wide(), runs=10**6)),
        (0.1, (event_outcomes._AllOf, "draw"), lambda: ash.peering(wide(), runs=10**6)),
        (
            1,
            (emergency, "_random_choice"),
            lambda: ash.emergency(wide(EmergencyNodes(1, "random", setup="1 h"))),
        ),
        (10, (packages, "follow"), lambda: Packages(Dependencies({n: [] for n in range(999)})).ranking()),
    ],
)
def test_other_long_work_says_so_early(taking, monkeypatch, seconds, slow, work):
    clock, quick = taking(0)[1], getattr(*slow)

    def slowed(*arguments):
        clock.now += seconds
        return quick(*arguments)

    monkeypatch.setattr(*slow, slowed)
    with warnings.catch_warnings(action="error", category=LongRunWarning), pytest.raises(LongRunWarning):
        work()
    assert clock.now < 120


def wide(*agents):
    """Its disaster has too many outcomes to list."""
    network = ash.Network([ash.Node(n, x=n, y=0, data={"hosts": [1]}) for n in range(20)])
    return ash.Model(network, poisson("1/yr", strike(range(20), 0.01)), *agents)
