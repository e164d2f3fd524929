"""The public callables: each `__all__`, the results that they return, and the methods in the manual."""

import inspect

from release.interface import MODULES, module_named, words_in_code

from aftershock import Result
from support.manual import PAGES


def mentioned_in_the_manual():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES if page.name != "contributing.md")
    return words_in_code(manual)


def public_callables():
    """By full name. An inherited or overridden method is listed for each class that has it."""
    found = {
        f"{module.__name__}.{name}": thing
        for module in map(module_named, ["", *MODULES])
        for name in module.__all__
        if callable(thing := getattr(module, name))
    }
    returned = [
        inspect.signature(thing).return_annotation for thing in found.values() if inspect.isfunction(thing)
    ]
    results = [kind for kind in returned if inspect.isclass(kind) and issubclass(kind, Result)]
    found |= {f"{kind.__module__}.{kind.__name__}": kind for kind in results if kind not in found.values()}
    mentioned = mentioned_in_the_manual()
    return found | {
        f"{name}.{member}": method
        for name, kind in found.items()
        if inspect.isclass(kind)
        for member, method in inspect.getmembers(kind, inspect.isroutine)
        if member in mentioned
        and callable(method)  # From Python 3.15, a cached property passes for a routine.
        and member[0] != "_"
        and (getattr(method, "__module__", "") or "").startswith("aftershock")
    }


def parameters_of(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # An exception with no __init__ of its own.
        return []
    return [one for one in parameters if one.name != "self"]
