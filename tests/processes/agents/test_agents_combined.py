"""Random mixes of all the agents keep the rules that no one of them could keep alone."""

from collections import Counter

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.models import line

import aftershock as ash
from aftershock import processes as p
from aftershock.processes.runtime.interpreter import Interpreter

NETWORK = line(5).with_servers(["a"])
HOUR = 3600
nodes = st.sampled_from("abcde")
hits = st.lists(st.sampled_from([*"abcde", "ab", "cd"]), min_size=1, max_size=4, unique=True).map(p.strike)
times = st.sampled_from(["0 s", "1 h", "2 h", "3 h", "exp(2 h)", "uniform(1 h, 3 h)"])
slow_times = st.sampled_from(["4 h", "exp(9 h)"])


def maybe(strategy):
    return st.none() | strategy


disasters = st.one_of(
    hits,
    st.builds(lambda first, pause, second: first >> p.wait(pause) >> second, hits, times, hits),
    st.builds(lambda main, later: main >> p.aftershocks(later, 2, c="10 min", within="1 d"), hits, hits),
)
sources = st.one_of(
    st.builds(p.poisson, st.just("1/2 d"), disasters, by_month=maybe(st.just(range(1, 13)))),
    st.builds(p.renewal, st.sampled_from(["2 d", "gamma(2.5, 2 d)"]), disasters),
)
stocks = st.builds(p.Stock, st.integers(2, 3), slow_times, reorder_at=st.integers(0, 1))
shifts = maybe(st.sampled_from(["06:00-18:00", "Mon-Sat 18:00-06:00"]))


def teams(crews, skills):
    kits = st.sampled_from([{}, {"card": 2}])
    options = {"speed": maybe(st.just(1)), "shift": shifts, "mobilisation": maybe(times), "kit": kits}
    return st.builds(p.Team, st.sampled_from("ae"), crews, skills=skills, **options)


def work(on):
    # Work that restarts must be sure to fit in a shift.
    times = st.sampled_from(["0 s", "1 h", "2 h", "uniform(1 h, 9 h)"])
    parts = st.dictionaries(st.sampled_from(["card", "fan"]), st.integers(1, 2))
    return st.builds(p.Work, st.just(on), times, crews=st.integers(1, 2), parts=parts)


logistics = st.builds(
    p.Logistics,
    st.tuples(
        st.builds(p.Depot, st.just("a"), stock=st.fixed_dictionaries({"card": stocks, "fan": stocks})),
        st.builds(p.Depot, st.just("e"), stock=st.dictionaries(st.just("card"), stocks)),
    ),
    st.tuples(teams(st.just(2), st.none()), teams(st.integers(0, 2), st.just(["nodes"]))),
    st.tuples(work("nodes"), work("links"), work("generators")),
    travel=st.builds(p.Travel, st.sampled_from(["great_circle", "network"]), phases=maybe(st.just(2))),
    dispatch=st.sampled_from(["listed", "nearest", "greedy", "betweenness", "benefit_per_hour"]),
    interrupted=st.sampled_from(["resume", "restart", "redraw", "finish", "hand_over", "hand_over"]),
    reserve=st.booleans(),
    survey=maybe(times),
    closures=st.lists(st.builds(p.Closure, times, maybe(st.lists(nodes, min_size=1))), max_size=2),
)
others = st.tuples(
    maybe(st.builds(p.Crews, node_time=slow_times, on_strike=st.sampled_from(["resume", "restart"]))),
    maybe(st.builds(p.Relocation, times, timing=st.sampled_from(["beside", "alternate"]))),
    maybe(st.builds(p.Power, slow_times, times, within=st.just(1), probability=st.sampled_from([1, 0.5]))),
    maybe(st.builds(p.EmergencyNodes, st.just(2), st.sampled_from(["optimal", "random"]), setup=times)),
    maybe(
        st.builds(
            p.Attacker,
            times,
            st.integers(1, 3),
            persistent=st.booleans(),
            budget=st.integers(1, 2),
            targets=st.sampled_from(["nodes", "both"]),
            strategy=st.sampled_from(["worst", "random", "degree"]),
        )
    ),
    maybe(
        st.builds(
            p.Dependence,
            st.just({"b": ["a"], "c": [["b", "e"]]}),
            delay=maybe(times),
            restart=maybe(times),
            needs_repair=st.booleans(),
        )
    ),
    maybe(st.just(p.repeat(p.wait("exp(1 d)") >> p.fix(["b", "cd"])))),
)
BUSY = p.Logistics(
    [p.Depot("a", stock={"card": p.Stock(0, "1 h")}), p.Depot("e", stock={"card": p.Stock(9, "4 h")})],
    [p.Team("a", 2, speed=1, shift=shift) for shift in ("06:00-18:00", "18:00-06:00")],
    [p.Work("nodes", "uniform(1 h, 3 h)", parts={"card": 1}), p.Work("links", "1 h", crews=2)],
    dispatch=["ab"],
    interrupted="hand_over",
)
"""Few random mixes have back-orders, hand-overs or overtakes, and this has many."""


def owed(state):
    """The spares that jobs have taken on back-order."""
    ledger = state.get("logistics")
    return sum(count for queue in ledger.backlog for _, count in queue) if ledger else 0


@pytest.mark.filterwarnings("ignore:A job (that needs several crews )?waited")
def test_any_mix_keeps_the_rules():
    seen = Counter()

    @settings(max_examples=200)
    @example([p.poisson("1/9 h", p.strike(["b", "c", "d", "ab"]))], BUSY, (), 0)
    @given(st.lists(sources, min_size=1, max_size=2), logistics, others, st.integers(0, 9))
    def keeps(hazards, organisation, rest, run):
        model = ash.Model(NETWORK, *hazards, organisation, *filter(None, rest), metric="served")
        spares = Counter()
        for depot in organisation.depots:
            spares.update({part: stock.level for part, stock in depot.stock.items()})
        spares["card"] += sum(team.crews * team.kit.get("card", 0) for team in organisation.teams)
        now, engaged, failures, failed, connected_before = 0, {}, 0, 0, seen["generator"]
        for time, move in Interpreter(model, 0, long_run=True).play(run, 240 * HOUR):
            assert time >= now
            now = time
            for _, (kind, site, detail), state in move.log:
                seen[kind] += 1
                failures, failed = failures + (state.failed & ~failed).bit_count(), state.failed
                if kind in ("send", "send generator", "hand-over"):
                    assert not engaged.keys() & set(detail)
                    engaged |= dict.fromkeys(detail, ("on the way to", site))
                elif kind in ("arrive", "recall"):
                    assert {engaged[crew] for crew in detail} == {("on the way to", site)}
                    engaged |= dict.fromkeys(detail, ("at", site))
                elif kind in ("begin", "connect", "free") and detail:
                    assert {engaged.pop(crew) if kind == "free" else engaged[crew] for crew in detail} == {
                        ("at", site)
                    }
                elif kind in ("pick", "deliver"):
                    spares[detail[1]] += detail[2] if kind == "deliver" else -detail[2]
                    assert spares[detail[1]] + owed(state) >= 0
                    seen["back-order"] += owed(state) > 0
            if ledger := move.target.state.get("logistics"):
                assert min(ledger.stock + ledger.carried) >= 0
                assert sum(ledger.stock + ledger.carried) == spares.total() + owed(move.target.state)

        table = ash.jobs(model, run=run, horizon="240 h")
        generators, table = table[table.job == "generator"], table[table.job == "repair"]
        assert len(table) == failures
        assert generators.repaired.count() == seen["generator"] - connected_before
        assert sorted(table.component[table.repaired.isna()]) == sorted(NETWORK.ids(failed))
        # No deadlock: with no further disasters, every episode ends.
        calm = ash.Model(NETWORK, *hazards, organisation, *filter(None, rest), metric="served", max_strikes=2)
        assert ash.jobs(calm, run=run, max_events=5_000).query("job == 'repair'").repaired.notna().all()

    keeps()
    kinds = [
        "stock-out",
        "generator",
        "flat",
        "attack",
        "stand in",
        "relocate",
        "drop",
        "reopen",
        "off duty",
        "outage",
    ]
    assert min(seen[kind] for kind in kinds) >= 20, seen
    assert min(seen[kind] for kind in ("hand-over", "overtake", "back-order")) >= 3, seen
