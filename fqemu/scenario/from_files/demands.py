"""The flows of `[demands]`: a Poisson one for each entry of a traffic matrix."""

from collections import defaultdict

from fqemu.inputs.reading import Reading
from fqemu.inputs.topologies.topology import Matrix, Topology
from fqemu.model import limits
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.keys import DemandsSpec, FlowSpec
from fqemu.scenario.schema.processes import ProcessSpec
from fqemu.support.errors import FqemuError


def demand_flows(scenario: CheckedScenario, spec: DemandsSpec) -> tuple[list[FlowSpec], Reading]:
    rates, reading = demand_rates(scenario, spec)
    scale = spec.scale or 1
    if max(rates.values()) * scale > limits.PACKETS_PER_SLOT // 2:
        cause = f"one is {max(rates.values()) * scale:,.0f} packets a slot; set scale or load"
        raise scenario.fault("demands", cause)
    if scale != 1:
        reading.how += f"; scaled by {scale:.4g}"
    flows = [
        FlowSpec.model_construct(
            source=source, target=target, arrivals=ProcessSpec(poisson=rate * scale)
        )
        for (source, target), rate in rates.items()
    ]
    return flows, reading


def demand_rates(
    scenario: CheckedScenario, spec: DemandsSpec
) -> tuple[dict[tuple[str, str], float], Reading]:
    """Each pair's rate before any scale, in packets of an mtu a slot.

    A file that names no unit is read as Mbit/s if the run is in bytes, or else as packets a slot.
    """
    matrix = _matrix(scenario, spec)
    names = _names(matrix, scenario.topology)
    bits = matrix.bits or (10**6 if scenario.in_bytes else None)
    unit = bits * scenario.slot_ns / (8e9 * scenario.spec.mtu) if bits else 1
    if not matrix.bits:
        matrix.reading.how += f"; in {'Mbit/s' if bits else 'packets a slot'}, as it names no unit"
    rates: dict[tuple[str, str], float] = defaultdict(float)
    for source, target, amount in matrix.demands:
        if amount and source != target:
            rates[names.get(source, source), names.get(target, target)] += amount * unit
    if not 0 < len(rates) <= limits.FLOWS:
        cause = f"gives {len(rates):,} flows, and the limits are 1 and {limits.FLOWS:,}"
        raise scenario.fault("demands", cause)
    return rates, matrix.reading


def _matrix(scenario: CheckedScenario, spec: DemandsSpec) -> Matrix:
    from fqemu.inputs.topologies.formats import read_matrix  # networkx is slow to import

    file = spec.file or (scenario.spec.topology and scenario.spec.topology.file)
    if not file:
        raise scenario.fault("demands.file", "is missing, and the topology has no file either")
    try:
        return read_matrix(scenario.locate(file))
    except FqemuError as error:
        raise scenario.fault("demands.file", str(error)) from error


def _names(matrix: Matrix, topology: Topology) -> dict[str, str]:
    """The nodes that a matrix means, where it has their places or ids and not their labels."""
    if matrix.by_place:
        return {str(place): node for place, node in enumerate(topology.nodes)}
    given = {end for demand in matrix.demands for end in (demand.source, demand.target)}
    are_labels = given <= set(topology.nodes)
    are_ids = given <= topology.ids.keys()
    return dict(topology.ids) if are_ids and not are_labels else {}
