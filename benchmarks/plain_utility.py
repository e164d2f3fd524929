"""The made-up utility in plain SimPy and NumPy, written for speed and for this one scenario.

Each crew is a process, which finds its nearest job in one pass over those that are left. Who had supply when
is worked out from the repair times, once the episode is over. It uses no code of Aftershock's.
"""

import csv
import math
import tomllib

import numpy as np
import simpy

CHANCE, HOURS_A_KM = 0.1, 1.3 / 40
NODE_HOURS, LINK_HOURS, SIGMA = 4.0, 3.0, 0.5
SHIFT_HOURS = 16.0
"""The episode starts with a shift, so the crews are on duty for the first 16 hours of each 24."""


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))[1:]


def after_shifts(now, hours):
    """When so many `hours` on duty are over, for a crew that is on duty `now`."""
    day, hour = divmod(now, 24)
    days, rest = divmod(hour + hours, SHIFT_HOURS)
    return 24 * (day + days) + rest


class PlainUtility:
    def __init__(self, scenario, seed=1):
        nodes, links = (rows_of(scenario.with_name(name)) for name in ("nodes.csv", "links.csv"))
        numbers = {row[0]: number for number, row in enumerate(nodes)}
        x, y, self.customers = np.array([row[1:] for row in nodes], dtype=float).T
        uphill, self.fed = np.array([(numbers[row[1]], numbers[row[2]]) for row in links]).T
        # A link is repaired at its middle.
        self.x, self.y = (np.append(axis, (axis[uphill] + axis[self.fed]) / 2) for axis in (x, y))
        self.means = np.repeat([NODE_HOURS, LINK_HOURS], [len(nodes), len(links)])
        parents = np.arange(len(nodes))
        parents[self.fed] = uphill
        self.ancestors = [parents]
        """Of each node: those 1, 2, 4 and so on steps towards its substation."""
        while (self.ancestors[-1] != (further := self.ancestors[-1][self.ancestors[-1]])).any():
            self.ancestors.append(further)
        teams = tomllib.loads(scenario.read_text())["logistics"]["teams"]
        yards = [numbers[team["depot"]] for team in teams for _ in range(team["crews"])]
        self.yards = list(zip(x[yards].tolist(), y[yards].tolist(), strict=True))
        self.random = np.random.default_rng(seed)

    def episode(self):
        """One episode's part in each result, by the name that Aftershock gives that."""
        failed = np.flatnonzero(self.random.random(len(self.x)) < CHANCE)
        repaired = np.zeros(len(self.x))
        repaired[failed] = self.repair_times(failed)
        dark = self.supply_times(repaired)
        return {
            "E[repairs]": len(failed),
            "E[T]": repaired.max(),
            "M(24 h)": np.mean(dark <= 24),
            "L(10 d)": np.minimum(dark, 240).mean(),
            "E[customer hours]": dark @ self.customers,
        }

    def repair_times(self, failed):
        # Single precision places a site to a few centimetres, and a long pass takes half the time.
        x, y = self.x[failed].astype(np.float32), self.y[failed].astype(np.float32)
        jobs = list(range(len(failed)))
        work = (self.means[failed] * self.random.lognormal(-(SIGMA**2) / 2, SIGMA, len(failed))).tolist()
        env, done = simpy.Environment(), [0.0] * len(failed)

        def crew(here_x, here_y):
            while left := len(jobs):
                squares = (x[:left] - here_x) ** 2 + (y[:left] - here_y) ** 2
                nearest = squares.argmin()
                job, here_x, here_y = jobs[nearest], x.item(nearest), y.item(nearest)
                # The last job takes its place, so that each pass is shorter than the one before.
                jobs[nearest], x[nearest], y[nearest] = jobs[-1], x[left - 1], y[left - 1]
                jobs.pop()
                done[job] = after_shifts(env.now, HOURS_A_KM * math.sqrt(squares[nearest]) + work[job])
                yield env.timeout(done[job] - env.now)

        for yard in self.yards:
            env.process(crew(*yard))
        env.run()
        return done

    def supply_times(self, repaired):
        """For each node, the last repair on its way to the substation."""
        dark, of_links = np.split(repaired.copy(), [len(self.customers)])
        dark[self.fed] = np.maximum(dark[self.fed], of_links)
        for ancestors in self.ancestors:
            dark = np.maximum(dark, dark[ancestors])
        return np.maximum(dark, dark[self.ancestors[-1]])
