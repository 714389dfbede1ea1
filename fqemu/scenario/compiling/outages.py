"""Makes a link send nothing during its outages."""

from fqemu.inputs.interrupted import Interrupted
from fqemu.model.networks.outages import Outage
from fqemu.model.networks.process import Process
from fqemu.scenario.compiling.actions import ActionDraft

Modes = list[tuple[int, ActionDraft]]  # each way to send, with the count of its moves


def with_outages(channel: Process, modes: Modes, outages: list[Outage]) -> tuple[Process, Modes]:
    """The channel gets a state in which no mode carries anything."""
    if all(mode.scaled or mode.state for _, mode in modes):
        return Interrupted(channel, outages, out=0), modes
    # Some mode works in state 0, so the outages need a new state, which no mode may take.
    usual = [channel.peak] if channel.constant else range(channel.peak + 1)
    out = 1 + max(channel.peak, *(mode.state or 0 for _, mode in modes))
    with_states = [
        (count, mode._replace(state=state))
        for count, mode in modes
        for state in (usual if mode.state is None else [mode.state])
    ]
    return Interrupted(channel, outages, out), with_states
