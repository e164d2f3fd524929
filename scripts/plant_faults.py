"""Plant realistic faults in a copy of the package, one at a time, and see that the tests catch each.

    python scripts/plant_faults.py [WORD ...]

The words pick faults by name. The exit status is 1 if a fault gets through.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["sim", "processes", "analytics", "validation"]
DTMC, PROPERTIES = "tests/analytics/dtmc/test_solve.py", "tests/proof/test_properties.py"

CHECK_OF_ENGINES = "tests/processes/compiled/test_engine.py::test_check_finds_that_the_engines_agree"


class Fault(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str
    tests: str
    """The part of the suite that is run, to save time."""


FAULTS = [
    Fault(
        "The DTMC's rate is 3% high",
        "analytics/dtmc/problem.py",
        "np.exp(-self.rate * recovery), lost",
        "np.exp(-1.03 * self.rate * recovery), lost",
        DTMC,
    ),
    Fault(
        "Simulated disasters come 3% too often",
        "processes/disasters/arrivals.py",
        "Exp.at_rate(self._steady.rate)",
        "Exp.at_rate(1.03 * self._steady.rate)",
        "tests/analytics/ctmc/test_chain.py",
    ),
    Fault(
        "Exponential draws are 3% long",
        "sim/timing/variates.py",
        "return exponential(random) * first",
        "return 1.03 * exponential(random) * first",
        "tests/sim/core/test_units.py",
    ),
    Fault(
        "One crew too many",
        "processes/agents/crews.py",
        "state.get(busy) < self.count",
        "state.get(busy) <= self.count",
        PROPERTIES,
    ),
    Fault(
        "Crews resume where they should restart",
        "processes/agents/crews.py",
        'if self.on_strike == "restart" else',
        'if self.on_strike == "never" else',
        "tests/processes/agents/test_crews.py",
    ),
    Fault(
        "The compiled engine has one crew too few",
        "processes/compiled/crews.py",
        "size=self.most_timers(0),",
        "size=max(self.most_timers(0) - 1, 1),",
        CHECK_OF_ENGINES,
    ),
    Fault(
        "SimPy's logistics reorders too late",
        "processes/agents/logistics/stores.py",
        "if position <= shelf.reorder_at:",
        "if position < shelf.reorder_at:",
        CHECK_OF_ENGINES,
    ),
    Fault(
        "Compiled logistics books crews that would finish last",
        "processes/compiled/logistics/dispatch.py",
        "if ends < soonest or (",
        "if ends != soonest or (",
        CHECK_OF_ENGINES,
    ),
    Fault(
        "The strike circle is on the left",
        "sim/hazards/strike_circle.py",
        "-STRIKE_OFFSET_KM, STRIKE_OFFSET_KM",
        "STRIKE_OFFSET_KM, -STRIKE_OFFSET_KM",
        "tests/sim/hazards/test_strike_circle.py",
    ),
    Fault(
        "The DTMC's bounds lack their tail",
        "analytics/dtmc/truncated_chain.py",
        "        self.enter(least, most)\n",
        "        self.enter(least, least)\n",
        DTMC,
    ),
    Fault(
        "The slow chain lets disasters overlap",
        "analytics/dtmc/tail_bounds.py",
        "hit_sizes, shares, slow)",
        "hit_sizes, shares, False)",
        DTMC,
    ),
    Fault(
        "Weighted intervals lack their tail",
        "analytics/methods/weighted.py",
        "total + most[name] for",
        "total + least[name] for",
        DTMC,
    ),
    Fault(
        "Weighted runs repair a round too few",
        "analytics/dtmc/weighted_steps.py",
        "over * problem.crews",
        "(over - (over > 0)) * problem.crews",
        DTMC,
    ),
    Fault(
        "All agents share a random stream",
        "sim/core/random_streams.py",
        "stream = self[agent] = Stream(subkey(agent_key(self._seed, agent), self._run))",
        'stream = self[agent] = self.setdefault("", Stream(subkey(self._seed, self._run)))',
        "tests/sim/core/test_random_streams.py",
    ),
    Fault(
        "Every batch of weighted runs is the same",
        "sim/core/random_streams.py",
        "spawn_key=(first_run,)",
        "spawn_key=(0,)",
        "tests/sim/core/test_random_streams.py",
    ),
    Fault(
        "95% intervals are 90% intervals",
        "analytics/core/confidence.py",
        "tail = (1 - confidence) / 2",
        "tail = 1 - confidence",
        "tests/analytics/methods/test_simulate.py",
    ),
    Fault(
        "check does not share out its false alarms",
        "validation/check.py",
        "false_alarm / max(len(sampled), 1)",
        "false_alarm",
        "tests/validation/test_check.py",
    ),
    Fault(
        "Greedy breaks ties by the last listed",
        "processes/agents/greedy_kernel.py",
        "if gain > most:",
        "if gain >= most:",
        "tests/processes/agents/test_crews.py",
    ),
    Fault(
        "A year has 365 days", "sim/core/units.py", "31_557_600", "31_536_000", "tests/sim/core/test_units.py"
    ),
    Fault(
        "The worst metric is forgotten at a new disaster",
        "analytics/dtmc/full_chain.py",
        "np.repeat(worst[some], sets)",
        "np.full(len(struck), problem.intact_badness)",
        DTMC,
    ),
]


def first_failure(site: Path, *tests: str) -> str | None:
    """The first test to fail with the package in `site`, which comes before the installed one."""
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-x",
        "-q",
        "--tb=no",
        "-p",
        "no:cacheprovider",
        "--no-shrink",
        *tests,
    ]
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode and not (failed := re.search(r"^FAILED ([^\s\[]+)", done.stdout, re.MULTILINE)):
        sys.exit(f"The tests did not run:\n{done.stdout}{done.stderr}")
    return failed[1] if done.returncode else None


def main(words: list[str]) -> int:
    chosen = [fault for fault in FAULTS if all(word.lower() in fault.name.lower() for word in words)]
    if not chosen:
        sys.exit("No fault has those words in its name.")
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder) / "aftershock"
        for source, copy in {"app": package, **{layer: package / layer for layer in LAYERS}}.items():
            shutil.copytree(ROOT / source, copy, ignore=shutil.ignore_patterns("*.pyc"))
        if failure := first_failure(package.parent, *dict.fromkeys(fault.tests for fault in chosen)):
            sys.exit(f"{failure} fails with no fault planted.")
        for fault in chosen:
            path = package / fault.file
            text = path.read_text(encoding="utf-8")
            path.write_text(text.replace(fault.right, fault.wrong), encoding="utf-8")
            failure = first_failure(package.parent, fault.tests)
            path.write_text(text, encoding="utf-8")
            missed += not failure
            print(f"{fault.name}: {f'caught by {failure}' if failure else 'MISSED'}", flush=True)
    print(f"{len(chosen) - missed} of {len(chosen)} faults were caught.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
