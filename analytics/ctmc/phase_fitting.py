"""Phase-type approximation of other durations, by matching the first two moments.

By the squared coefficient of variation, the fit is an Erlang distribution, a mixture of two Erlangs (written
as a Coxian), or a two-branch hyperexponential with balanced means.
"""

import math

from aftershock.processes.disasters.lifecycle import STOPWATCH
from aftershock.processes.semantics.configuration import Timer
from aftershock.sim.core.errors import NotApplicableError
from aftershock.sim.timing.calendar import CalendarDuration
from aftershock.sim.timing.durations import Coxian, Duration, Erlang, HyperExp, Phases


class PhaseFitter:
    """Gives each wait its phases: its own, or those of a fit with at most `most` phases, if that is set."""

    def __init__(self, most: int | None) -> None:
        self._most = most
        self.fits: dict[Duration, Duration] = {}

    def phases(self, timer: Timer) -> Phases:
        length = timer.duration
        if timer.step.verb.interrupted == "restart" and length.variance:
            raise NotApplicableError(
                f"a step of {timer.step.agent} restarts with the length that it drew from {length}, which a "
                'chain cannot remember; use "resume" or "redraw", or simulate'
            )
        if length.phases is None and length not in self.fits:
            if length == STOPWATCH:
                raise NotApplicableError(
                    "a strike's chance depends on time, and a chain has no clock; "
                    "give each stage its own probability, or use simulate"
                )
            if isinstance(length, CalendarDuration):
                raise NotApplicableError(
                    f"{timer.step.agent} waits {length}, and a chain has no clock; use simulate"
                )
            step = f"the step wait({length}) of {timer.step.agent} is neither exponential nor phase-type"
            if not math.isfinite(length.variance):
                raise NotApplicableError(f"{step}, and has no finite variance to fit; use simulate")
            if self._most is None:
                raise NotApplicableError(
                    f"{step}, so there is no exact chain; use simulate, or approximate it by a phase-type "
                    "fit with --fit-phases K (in Python, fit_phases=K)"
                )
            self.fits[length] = fit_phase_type(length, self._most)
        return length.phases or self.fits[length].phases  # type: ignore[return-value]

    def note(self) -> str:
        swaps = "; ".join(
            f"{length} by {len(fit.phases.moves)} phases with its mean "
            + ("and variance" if _same_variance(fit, length) else "but more variance")
            for length, fit in list(self.fits.items())[:6]
            if fit.phases
        )
        more = f"; and {len(self.fits) - 6} more" if len(self.fits) > 6 else ""
        warning = "This is an approximation: its bounds hold for a fitted model, not for yours."
        return f"{warning} It replaces {swaps}{more}."


def _same_variance(first: Duration, second: Duration) -> bool:
    return math.isclose(first.variance, second.variance, rel_tol=1e-6)


def fit_phase_type(length: Duration, most: int) -> Duration:
    """A duration of at most `most` phases with the same mean, and the same variance if that many allow it."""
    mean, scv = length.mean, length.variance / length.mean**2
    if scv * most <= 1 or most == 1:
        return Erlang(most, f"{mean!r} s")
    if scv >= 1:
        # Two branches that each carry half of the mean.
        share = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
        return HyperExp(*((chance, f"{mean / 2 / chance!r} s") for chance in (share, 1 - share)))
    # Erlang with k phases, or with chance `short` one fewer.
    k = math.ceil(1 / scv)
    short = max((k * scv - math.sqrt(max(k * (1 + scv) - k * k * scv, 0))) / (1 + scv), 0)
    return Coxian([f"{mean / (k - short)!r} s"] * k, [1.0] * (k - 2) + [1 - min(short, 1)])
