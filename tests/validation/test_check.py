import pytest
from scipy.stats import binomtest

import aftershock as ash
from aftershock.validation.check import compare


def test_the_methods_agree_on_the_triangle():
    """False alarm: 0.001."""
    check = ash.check(ash.example("triangle"))
    assert (check.verdict, list(check.results)) == ("agree", ["exact", "weighted", "simulate"])
    assert check.to_frame().loc["E[N]", ("exact", "value")] == pytest.approx(1.4222035576803065)


@pytest.mark.parametrize("method", [ash.simulate, ash.weighted])
@pytest.mark.parametrize("fault", [{"repair.crews": 2}, {"repair.link_time": "1.1 month"}])
def test_a_method_that_answers_another_model_is_caught(method, fault):
    results = {"exact": ash.solve(ash.example("triangle")), "sampled": method(ash.example("triangle", fault))}
    check = compare(results, 0.001, {})
    assert check.verdict == "disagree"
    assert "E[T]" in [comparison.name for comparison in check.disagreements]


def test_false_alarms_are_no_more_common_than_stated():
    """False alarm: 5e-4, if the true rate were the full 10%."""
    model = ash.example("triangle")
    exact = ash.solve(model)
    alarms = [
        compare({"exact": exact, "weighted": ash.weighted(model, 300, seed=seed)}, 0.1, {})
        for seed in range(200)
    ]
    assert sum(check.verdict == "disagree" for check in alarms) <= 35


def test_the_false_alarm_rate_is_shared_out_among_the_sampled_intervals():
    model = ash.example("triangle")
    sampled = ash.simulate(model, 200)
    check = compare({"exact": ash.solve(model), "simulate": sampled}, 0.1, {})
    used = {comparison.name: comparison.intervals["simulate"] for comparison in check.comparisons}
    assert len(used) > 5
    count = round(200 * sampled["P(N>1)"].value)
    expected = binomtest(count, 200).proportion_ci(1 - 0.1 / len(used), method="exact")
    assert (used["P(N>1)"].low, used["P(N>1)"].high) == pytest.approx(tuple(expected))


def test_one_method_alone_is_no_agreement():
    check = ash.check(ash.example("triangle", {"repair.on_strike": "resume"}), 100, engine="simpy")
    assert check.verdict == "unchecked"
    assert '"restart"' in check.skipped["exact"]
