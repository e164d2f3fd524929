"""The study in docs/guides/sinet-study.md: which crews, depots and spares?"""

import aftershock as ash

DEPOTS = ["Tokyo", "Osaka", "Fukuoka"]


def set_up(**bases):
    """The bundled scenario with (crews, spares) at each depot named, and the others closed."""
    changes = {}
    for number, depot in enumerate(DEPOTS, 1):
        crews, spares = bases.get(depot, (0, 0))
        changes[f"logistics.teams[{number}].crews"] = crews
        changes[f"logistics.depots[{number}].stock.router.level"] = spares
    return ash.example("sinet-logistics", changes)


def show(question, *alternatives, seed=1):
    models = {
        ", ".join(f"{depot} {held}" for depot, held in bases.items()): set_up(**bases)
        for bases in alternatives
    }
    found = ash.compare(models, 5_000, horizon="1 yr", seed=seed)
    print(question)
    for name, result in found.results.items():
        gap = found.differences.get(name, {}).get("cost a year")
        against = f", {gap.value:+.0f} ({gap.low:+.0f} to {gap.high:+.0f})" if gap else ""
        print(f"  {name}: {result['cost a year'].value:.0f} a year{against}")


if __name__ == "__main__":
    show(
        "Where?",
        {"Osaka": (4, 8)},
        {"Tokyo": (4, 8)},
        {"Fukuoka": (4, 8)},
        {"Tokyo": (2, 4), "Osaka": (2, 4)},
        {"Tokyo": (2, 4), "Fukuoka": (2, 4)},
    )
    show("How many crews?", *({"Osaka": (crews, 8)} for crews in (4, 2, 3, 5, 6)))
    show("How many spares?", *({"Osaka": (4, spares)} for spares in (8, 2, 5, 12, 16)))
    # The best of many looks better than it is, so the choice is tried again on other storms.
    show("Does it hold?", {"Tokyo": (3, 8)}, {"Osaka": (4, 8)}, seed=2)
