"""The choice between the SimPy engine and the compiled one, which never shows in the numbers."""

from aftershock.processes.compiled.engine import obstacle
from aftershock.processes.model import StochasticModel
from aftershock.sim.core.checks import check_choice
from aftershock.sim.core.errors import ModelError

ENGINES = AUTO, SIMPY, COMPILED = "auto", "simpy", "compiled"


def why_not_compiled(model: StochasticModel, engine: str) -> str | None:
    """Why this choice of `engine` does not lead to the compiled one. If it insists, that is an error."""
    if check_choice("engine", engine, ENGINES) == SIMPY:
        return "the SimPy engine alone was asked for"
    in_the_way = obstacle(model.agent_model) if model.agent_model else "a cascade"
    if in_the_way and engine == COMPILED:
        raise ModelError(f'the compiled engine cannot run {in_the_way}; use the engine "{AUTO}"')
    return in_the_way and f"the compiled engine cannot run {in_the_way}"


def require_no_engine(method: str, engine: str) -> None:
    """For a method that does not simulate. Scripts may pass it any engine but the compiled one."""
    if check_choice("engine", engine, ENGINES) == COMPILED:
        raise ModelError(
            f"the compiled engine is for the method simulate, and cannot run the method {method}"
        )
