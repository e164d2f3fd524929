import math
import pickle

import numpy as np
import pytest
from scipy import stats
from support.models import line, misses

import aftershock as ash
from aftershock.analytics.core.confidence import Tally
from aftershock.analytics.sampling import jobs
from aftershock.processes import (
    Crews,
    Distribution,
    fix,
    once,
    poisson,
    repeat,
    strike,
    upon,
    wait,
)


@pytest.mark.parametrize(("hits", "runs"), [(0, 1), (0, 1000), (1, 1000), (7, 20), (20, 20), (3000, 10_000)])
def test_a_probability_gets_the_clopper_pearson_interval(hits, runs):
    interval = Tally.of(1.0 * (np.arange(runs) < hits)).interval(0.95, 0, 1)
    assert (interval.low, interval.high) == pytest.approx(stats.binomtest(hits, runs).proportion_ci())


def test_tallies_add_up():
    sample = np.random.default_rng(1).normal(1e6, 1, 1000)
    assert vars(Tally.of(sample[:7]) + Tally.of(sample[7:])) == pytest.approx(vars(Tally.of(sample)))


@pytest.mark.parametrize("runs", [5, 50, 2_000])
@pytest.mark.parametrize(
    ("law", "low", "high"),
    [
        (stats.geom(0.999), 1, math.inf),
        (stats.geom(0.5), 1, math.inf),
        (stats.expon(), 0, math.inf),
        (stats.lognorm(1), 0, math.inf),
        (stats.beta(5, 0.05), 0, 1),
    ],
)
def test_intervals_cover_skewed_and_rare_outcomes(law, low, high, runs):
    """False alarm: under 1e-4 for each case, if its coverage is 95% or more."""
    samples = law.rvs((1_000, runs), random_state=1).astype(float)
    covered = sum(law.mean() in Tally.of(sample).interval(0.95, low, high) for sample in samples)
    assert covered >= stats.binom.ppf(1e-4, 1_000, 0.95)


def test_an_outcome_that_was_never_seen_keeps_a_width():
    hazards = poisson("1/1e6 yr", strike(["a"])), poisson("1/1e12 yr", strike(["b"]))
    model = ash.Model(line(3), *hazards, Crews(node_time="1 d"), thresholds=[0.1], times=["5 d"])
    result = ash.simulate(model, 1_000)
    assert (result["P(N>1)"].low, result["P(N>1)"].high) == pytest.approx((0, 1 - 0.025**0.001))
    assert all(figure.width > 0 for figure in result.results.values() if isinstance(figure, ash.Interval))


def test_one_component_with_any_repair_time_matches_the_closed_form():
    """False alarm: 1e-6. Each hit starts the job again, so N is geometric with success E[exp(−λR)]."""
    crews = Crews(node_time=Distribution(stats.uniform(1, 4), "d"))
    success = (math.exp(-0.2) - math.exp(-1)) / 0.8
    truths = {"E[N]": 1 / success, "P(N>=3)": (1 - success) ** 2, "E[T]": (1 / success - 1) / 0.2}
    assert (
        misses(ash.simulate(ash.Model(line(2), poisson("0.2/d", strike(["a"])), crews)), truths, 1e-6) == {}
    )


def test_the_metric_over_time_by_hand():
    # b is down for days 0-2, so no pair is connected; then c until day 4, with one pair of three.
    model = ash.Model(
        line(3), once(strike(["b", "c"])), Crews(node_time="2 d"), times=["0 d", "2 d", "3 d", "9 d"]
    )
    result = ash.simulate(model, 3)
    assert [result[f"M({day} d)"].value for day in (0, 2, 3, 9)] == pytest.approx([0, 1 / 3, 1 / 3, 1])
    assert [result[f"L({day} d)"].value for day in (0, 2, 3, 9)] == pytest.approx([0, 2, 8 / 3, 10 / 3])
    assert [result[f"P(T<={day} d)"].value for day in (3, 9)] == [0, 1]


def test_availability_is_one_over_the_mean_number_of_disasters():
    """False alarm: 1e-6. Starting intact adds under 1e-4, against an interval some 0.1 wide."""
    truths = {"availability": 1 / 1.4222035576803065, "disasters a year": 1.6}
    assert misses(ash.simulate(ash.example("triangle"), 200, horizon="500 yr"), truths, 1e-6) == {}


def test_a_long_run_by_hand():
    model = ash.Model(
        line(3), once(strike(["c"])), repeat(wait("4 d") >> strike(["b"])), Crews(node_time="1 d")
    )
    result = ash.simulate(model, 1, horizon="8.5 d")
    assert result["availability"].value == pytest.approx(6 / 8.5)
    assert result["mean metric"].value == pytest.approx((6 + 1 / 3) / 8.5)


def test_a_trace_is_the_run_that_simulate_made():
    model = ash.example("triangle")
    lengths = [ash.trace(model, seed=3, run=run).time.iloc[-1] for run in range(20)]
    assert ash.simulate(model, 20, seed=3)["E[T]"].value == pytest.approx(np.mean(lengths))
    assert len(set(lengths)) > 3


def test_workers_change_nothing_and_take_lambdas():
    hazards = (poisson("20/yr", strike([name])) for name in "ab")
    crews = Crews(node_time="5 d", order=lambda network, waiting: waiting[-1], on_strike="restart")
    model = ash.Model(line(3), *hazards, crews, metric=lambda network, failed: -len(failed))
    assert (
        ash.simulate(model, 1_700, workers=2)
        == ash.simulate(model, 1_700)
        != ash.simulate(model, 1_700, seed=1)
    )
    assert ash.simulate(model, precision=0.05, workers=2) == ash.simulate(model, precision=0.05)
    assert ash.weighted(model, 12_000, workers=2) == ash.weighted(model, 12_000)


def test_a_full_cache_changes_nothing(monkeypatch):
    model = ash.example("triangle")
    roomy = ash.simulate(model, 300, engine="simpy")
    monkeypatch.setattr(jobs, "CACHE_CAPACITY", 50)
    assert ash.simulate(model, 300, engine="simpy") == roomy


def test_precision_decides_the_number_of_runs():
    model = ash.example("triangle")
    result = ash.simulate(model, precision=0.02)
    assert result["E[T]"].width / 2 <= 0.02 * result["E[T]"].value
    assert result["P(N>1)"].width / 2 <= 0.02
    with pytest.raises(ash.LimitError, match="needs about") as stop:
        ash.simulate(model, result.runs - 500, precision=0.02)
    assert stop.value.partial.runs == result.runs - 500


def test_results_are_plain_values():
    result = ash.weighted(ash.example("triangle"), 100)
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.to_frame().loc["E[N]", "high"] == result["E[N]"].high


def test_a_model_that_never_recovers_stops_and_says_what_is_known():
    only_a = repeat(upon("damage") >> wait("1 d") >> fix(["a"]))
    with pytest.raises(
        ash.LimitError, match=r"after 1 d and 1 disaster nothing more can happen \(still failed: 'b'\)"
    ):
        ash.simulate(ash.Model(line(2), once(strike(["a", "b"])), only_a))
    hazards = poisson("1/yr", strike(["a"])), poisson("0.01/yr", strike(["b"]))
    with pytest.raises(ash.LimitError, match=r"limit of 100,000 events .* runs? finished before it"):
        ash.simulate(ash.Model(line(2), *hazards, only_a), workers=2)


@pytest.mark.parametrize("horizon", [None, "1 yr"])
def test_a_loop_of_waits_that_take_no_time_stops(horizon):
    model = ash.Model(line(2), poisson("1/yr", strike(["a"])), Crews(node_time="1 d"), repeat(wait("0 s")))
    with pytest.raises(ash.LimitError, match="after 0 s"):
        ash.simulate(model, horizon=horizon, max_events=1_000)


@pytest.mark.parametrize("method", [ash.simulate, ash.weighted])
@pytest.mark.parametrize("link_time", ["4 h", "0 h"])
def test_a_slow_disaster_that_is_too_rare_to_be_drawn_is_allowed_for(method, link_time):
    """False alarm: 2e-5, which is the chance of more than 5 misses in 12 at 95%."""
    hazards = poisson("10/yr", strike(["ab"])), poisson("1/100 yr", strike(["a", "b", "c"]))
    model = ash.Model(line(3), *hazards, Crews(node_time="20 d", link_time=link_time, on_strike="restart"))
    truth = ash.solve(model)["E[T]"].value
    assert sum(truth not in method(model, 700, seed=seed)["E[T]"] for seed in range(12)) <= 5


def test_a_quantile_beyond_the_sample_has_no_upper_end():
    model = ash.Model(line(2), once(strike(["a"])), Crews(node_time="exp(10 d)"), quantiles=[0.5, 0.999])
    result = ash.simulate(model, 500)
    assert result["T(0.5)"].high < result["T(0.999)"].high == math.inf


def test_a_random_shape_says_that_its_outlines_are_a_sample():
    model = ash.Model(
        line(3), once(strike(ash.RandomShape(0, 0, 1), damages="nodes")), Crews(node_time="exp(1 d)")
    )
    assert all("200 outlines" in result.notes[0] for result in ash.check(model, 10).results.values())


@pytest.mark.parametrize("hours", [48, 49, 50, 51])
def test_the_curve_has_a_point_on_either_side_of_a_lone_jump(hours):
    network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("line", ("a", "b"))])
    model = ash.Model(network, once(strike(["a"])), Crews(node_time=f"{hours} h"), unit="h")
    curve = ash.simulate(model, 2).curve
    assert curve.value == tuple(float(time >= hours) for time in curve.times)
    assert 0.9 * hours < curve.times[1] < hours <= curve.times[-1]
