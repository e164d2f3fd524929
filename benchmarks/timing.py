"""What the benchmarks share."""

import gc
import math
import resource
import statistics
import sys
import time


def timed(*works, rounds=3, clock=time.perf_counter):
    """For each of `works`, its median seconds and its last answer. They take turns, to share any noise."""
    seconds, answers = [[] for _ in works], [None] * len(works)
    for _ in range(rounds):
        for number, work in enumerate(works):
            started = clock()
            answers[number] = work()
            seconds[number].append(clock() - started)
    return list(zip(map(statistics.median, seconds), answers, strict=True))


def settle():
    """Hide what is loaded from the collector, so that `swept_up` charges work only for what it made."""
    gc.collect()
    gc.freeze()


def swept_up(answer):
    """Charge a piece of work for the garbage that it leaves, or the next would pay."""
    gc.collect()
    return answer


def peak_mib(who=resource.RUSAGE_SELF):
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def require_mean(sample, figure, what):
    """That the mean of a plain model's sample is within four standard errors, and an interval, of ours."""
    allowed = 4 * statistics.stdev(sample) / len(sample) ** 0.5 + figure.width
    require(abs(statistics.fmean(sample) - figure.value) <= allowed, what)


def require_same_results(first, second):
    """Of two simulations from one seed."""
    for name, figure in first.results.items():
        one, other = float(figure), float(second[name])
        require(
            math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12) or (math.isnan(one) and math.isnan(other)),
            name,
        )


def require(same, what):
    if not same:
        sys.exit(f"The answers differ: {what}")
