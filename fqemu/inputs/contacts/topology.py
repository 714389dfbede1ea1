"""A contact plan as a network."""

from collections import defaultdict

from fqemu.inputs.contacts.plan import ContactPlan, ListedContact
from fqemu.inputs.topologies.topology import Edge, Topology, nodes_of


def topology_of(plan: ContactPlan, both_ways: bool) -> Topology:
    """It has a link for each pair of nodes that has a contact."""
    by_ends: dict[tuple[str, str], list[ListedContact]] = defaultdict(list)
    for contact in plan.contacts:
        by_ends[contact.source, contact.target].append(contact)
        if both_ways:
            by_ends[contact.target, contact.source].append(contact)
    edges = [Edge(*ends) for ends in by_ends]
    return Topology(nodes_of(edges), edges, True, plan.format, plan.reading, contacts=dict(by_ends))
