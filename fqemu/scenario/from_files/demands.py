"""The flows of `[demands]`: a Poisson one for each entry of a traffic matrix."""

from collections import defaultdict

from fqemu.inputs.reading import Reading
from fqemu.inputs.topologies.guesses import is_plausible_rate
from fqemu.inputs.topologies.topology import Matrix, Topology
from fqemu.model import limits
from fqemu.model.units import rate_text
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.schema.keys import DemandsSpec
from fqemu.scenario.schema.processes import ProcessSpec


def demand_flows(scenario: CheckedScenario, spec: DemandsSpec) -> tuple[list[FlowSpec], Reading]:
    rates, reading = demand_rates(scenario, spec)
    scale = spec.scale or 1
    if max(rates.values()) * scale > limits.PACKETS_PER_SLOT // 2:
        cause = (
            f"one is {max(rates.values()) * scale:,.0f} packets a slot; set its unit, scale or load"
        )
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
    is_guess = matrix.assumed or not matrix.bits
    if bits and is_guess and not (spec.scale or spec.load):
        _doubt_unit(matrix, bits)
    rates: dict[tuple[str, str], float] = defaultdict(float)
    for source, target, amount in matrix.demands:
        if amount and source != target:
            rates[names.get(source, source), names.get(target, target)] += amount * unit
    if not 0 < len(rates) <= limits.FLOWS:
        cause = f"gives {len(rates):,} flows, and the limits are 1 and {limits.FLOWS:,}"
        raise scenario.fault("demands", cause)
    return rates, matrix.reading


def _doubt_unit(matrix: Matrix, bits: int) -> None:
    largest = bits * max(demand.amount for demand in matrix.demands)
    if not is_plausible_rate(largest):
        matrix.reading.warn(
            f"names no unit, and its largest demand is read as {rate_text(largest)}; set the unit "
            f'in [demands], as in unit = "kbit/s"'
        )


def _matrix(scenario: CheckedScenario, spec: DemandsSpec) -> Matrix:
    from fqemu.inputs.topologies.formats import read_matrix  # networkx is slow to import

    file = spec.file
    unit = spec.unit
    if not file and (topology := scenario.spec.topology):
        file = topology.file
        unit = unit or topology.rate_unit
    if not file:
        raise scenario.fault("demands.file", "is missing, and the topology has no file either")
    with scenario.blaming("demands.file"):
        return read_matrix(scenario.locate(file), unit)


def _names(matrix: Matrix, topology: Topology) -> dict[str, str]:
    """The nodes that a matrix means, where it has their places or ids and not their labels."""
    if matrix.by_place:
        return {str(place): node for place, node in enumerate(topology.nodes)}
    given = {end for demand in matrix.demands for end in (demand.source, demand.target)}
    are_labels = given <= set(topology.nodes)
    are_ids = given <= topology.ids.keys()
    return dict(topology.ids) if are_ids and not are_labels else {}
