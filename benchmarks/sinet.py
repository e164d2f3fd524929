"""Sinet under typhoons on one core: both engines and `weighted` against a plain SimPy + NetworkX model."""

import statistics
from functools import partial

import simpy
from plain_sinet import PlainModel
from timing import peak_mib, require_mean, require_same_results, settle, swept_up, timed

import aftershock as ash

RUNS, FEW_RUNS, PLAIN_RUNS, BARE_EVENTS = 200_000, 10_000, 10_000, 500_000


def bare_simpy():
    def ticking(env):
        for _ in range(BARE_EVENTS):
            yield env.timeout(1)

    env = simpy.Environment()
    env.run(env.process(ticking(env)))


def samples_of(episodes):
    counts, lengths, worst = zip(*episodes, strict=True)
    collapses = [float(metric <= 0.1) for metric in worst]
    return {"E[N]": counts, "E[T]": lengths, "E[worst]": worst, "P(worst<=0.1)": collapses}


def against(episodes, baseline, seconds, result, engine=""):
    speed = result.runs / seconds
    method = f"{result.method} ({engine})" if engine else result.method
    print(f"  {method}, {result.runs:,} runs: {speed:,.0f}/s, {speed / baseline:.1f} times")
    for name, sample in samples_of(episodes).items():
        require_mean(sample, result[name], f"{name} by {method}")


def sooner(episodes, baseline, seconds, result):
    """The plain model's time to the same interval follows from its speed and its variance."""
    collapse = result["P(worst<=0.1)"].value
    variances = {"E[N]": statistics.variance(samples_of(episodes)["E[N]"])}
    for name, variance in (variances | {"P(worst<=0.1)": collapse * (1 - collapse)}).items():
        needed = variance * (2 * 1.96 / result[name].width) ** 2 / baseline
        print(f"    {name} to ±{result[name].width / 2:.1e}: {needed / seconds:,.0f} times sooner")


def listed_order():
    model = ash.example("sinet-typhoons")
    plain = PlainModel(model)
    on_simpy, compiled = (partial(ash.simulate, model, engine=engine) for engine in ("simpy", "compiled"))
    on_simpy(10), compiled(10), ash.weighted(model, 10)  # Loads the kernels. No cache outlives a call.
    traces = [ash.trace(model, run=run) for run in range(300)]
    settle()
    (seconds, episodes), (bare, _), few, many, quick, weighted = timed(
        lambda: [plain.episode() for _ in range(PLAIN_RUNS)],
        bare_simpy,
        lambda: swept_up(on_simpy(FEW_RUNS)),
        lambda: swept_up(on_simpy(RUNS)),
        lambda: swept_up(compiled(RUNS)),
        lambda: ash.weighted(model, RUNS),
        rounds=5,
    )
    baseline = PLAIN_RUNS / seconds
    print(f"Sinet, plain SimPy + NetworkX: {baseline:,.0f} episodes/s")
    print(f"  bare SimPy: {BARE_EVENTS / bare:,.0f} events/s")
    against(episodes, baseline, *few, "SimPy")
    against(episodes, baseline, *many, "SimPy")
    # All that happens at one instant takes one event of SimPy's.
    counts = {
        "SimPy events": [trace["time"].nunique() - 1 for trace in traces],
        "rows of a trace": map(len, traces),
    }
    for what, count in counts.items():
        rate = statistics.fmean(count) * RUNS / many[0]
        print(f"    {rate:,.0f} {what}/s, {rate * bare / BARE_EVENTS:.1%} of bare SimPy's rate")
    against(episodes, baseline, *quick, "compiled")
    require_same_results(many[1], quick[1])
    against(episodes, baseline, *weighted)
    sooner(episodes, baseline, *weighted)


def greedy_order():
    model = ash.example("sinet-typhoons", {"repair.order": "greedy"})
    plain = PlainModel(model, greedy=True)
    ash.weighted(model, 10)
    (seconds, episodes), weighted = timed(
        lambda: [plain.episode() for _ in range(PLAIN_RUNS)], lambda: ash.weighted(model, RUNS), rounds=5
    )
    print(f"The same in greedy order: {PLAIN_RUNS / seconds:,.0f} episodes/s")
    against(episodes, PLAIN_RUNS / seconds, *weighted)
    sooner(episodes, PLAIN_RUNS / seconds, *weighted)


if __name__ == "__main__":
    listed_order()
    greedy_order()
    print(f"  same answers; peak memory {peak_mib():.0f} MiB")
