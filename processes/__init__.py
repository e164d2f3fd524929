"""Behaviour: the process language, and the agents that are written in it."""

from aftershock.processes.agents.attacker import Attacker
from aftershock.processes.agents.crews import Crews
from aftershock.processes.agents.dependence import Dependence
from aftershock.processes.agents.emergency import EmergencyNodes
from aftershock.processes.agents.logistics.agent import Logistics
from aftershock.processes.agents.logistics.config import Closure, Depot, Stock, Team, Travel, Work
from aftershock.processes.agents.power import Power, blackout
from aftershock.processes.agents.relocation import Relocation
from aftershock.processes.disasters.arrivals import poisson, renewal
from aftershock.processes.disasters.lifecycle import once
from aftershock.processes.disasters.omori import aftershocks
from aftershock.processes.disasters.strikes import fix, rings, strike
from aftershock.processes.language.agent import Agent, Setting
from aftershock.processes.language.verbs import (
    Process,
    Resource,
    act,
    choose,
    hold,
    race,
    repeat,
    sequence,
    spawn,
    switch,
    together,
    until,
    upon,
    wait,
    when,
)
from aftershock.processes.runtime.world import World
from aftershock.sim.networks.state import Event, State
from aftershock.sim.timing.durations import Coxian, Distribution, Erlang, Exp, Fixed, HyperExp

__all__ = [
    "Agent",
    "Attacker",
    "Closure",
    "Coxian",
    "Crews",
    "Dependence",
    "Depot",
    "Distribution",
    "EmergencyNodes",
    "Erlang",
    "Event",
    "Exp",
    "Fixed",
    "HyperExp",
    "Logistics",
    "Power",
    "Process",
    "Relocation",
    "Resource",
    "Setting",
    "State",
    "Stock",
    "Team",
    "Travel",
    "Work",
    "World",
    "act",
    "aftershocks",
    "blackout",
    "choose",
    "fix",
    "hold",
    "once",
    "poisson",
    "race",
    "renewal",
    "repeat",
    "rings",
    "sequence",
    "spawn",
    "strike",
    "switch",
    "together",
    "until",
    "upon",
    "wait",
    "when",
]
