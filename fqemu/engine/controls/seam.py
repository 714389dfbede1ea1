"""All that a control beyond plain drift-plus-penalty keeps: what it sees, and its counters."""

from typing import NamedTuple

import numpy as np

from fqemu.engine.controls.hook import Hook, built_in
from fqemu.engine.controls.seen import Seen, empty_seen
from fqemu.model.controls import EXPONENTIAL, OWN
from fqemu.model.disciplines import UNBOUNDED
from fqemu.model.events import OUTSIDE
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.support.arrays import Floats, Ints, Records

BACKLOGS, REALS, AGES = range(3)  # the rows of `cells`
NONE = -1
_FAIR = np.dtype(
    [
        *((name, "i8") for name in ("flow", "queue")),
        *((name, "f8") for name in ("weight", "alpha", "shift", "ceiling")),
        ("centre", "f8"),  # if above 0, it is admitted under this, and service lowers its counter
    ]
)
_BUDGET = np.dtype([(name, "f8") for name in ("limit", "counter")])
_SPEND = np.dtype([("budget", "i8"), ("cost", "f8")])
_LINK = np.dtype(
    [(name, "i8") for name in ("decision", "first", "modes", "ways", "budget", "mode")]
)  # its sending actions are first + way * modes + mode


class Seam(NamedTuple):
    is_used: bool
    hook: int  # an address, or 0 for drift-plus-penalty's own gains
    holds_back: bool
    full_size: int
    seen: Seen
    cells: Floats  # seen's backlog, real and age, flat; the last takes what has no place
    places: Ints  # by queue: its cell
    commodities: Ints  # by queue
    fair: Records  # the flows with a concave utility
    budgets: Records
    spends: Records
    spend_of: Ints  # by action, or NONE
    first_spend: int
    links: Records
    most: Ints  # by decision: what it may move in this slot
    forced: Ints  # by decision: an action from outside; empty if there are none
    fault: Ints  # one entry: 1 once the hook has failed


def needs_seam(setup: Setup) -> bool:
    control = setup.control.traits
    return bool(
        control.gains
        or setup.objectives.budgets
        or (setup.objectives.is_fair and not control.link_queues)
    )


def seam_of(network: Network, setup: Setup, forced: bool = False) -> tuple[Seam, Hook | None]:
    control, layout, places = setup.control.traits, network.layout, network.places
    spend_of = network.details["spend"].astype(np.int64) + NONE
    spends = np.array(list(map(tuple, layout.spends)), _SPEND)
    links = _links(network, spend_of, spends)
    shape = (len(places.nodes), len(places.origins)) if control.gains else (0, 0)
    cells = np.zeros((3, shape[0] * shape[1] + 1))
    cell_of = np.full(len(layout.queues), cells.shape[1] - 1)
    seen, hook = (
        empty_seen()._replace(V=float(setup.control.V), counter=np.zeros(len(layout.flows))),
        None,
    )
    if control.gains:
        for queue, (node, commodity, _) in places.queues.items():
            cell_of[queue] = node * shape[1] + commodity
        seen = _seen(seen, network, setup, cells, links)
        function = network.own_control if control.gains == OWN else built_in(control.gains)
        hook = Hook(function, seen) if function else None
    starts = setup.objectives.budget_start or [0] * len(setup.objectives.budgets)
    budgets = [(b.limit, start) for b, start in zip(setup.objectives.budgets, starts, strict=True)]
    return Seam(
        forced or needs_seam(setup),
        hook.address if hook else 0,
        control.holds_back,
        setup.full_size,
        seen,
        cells,
        cell_of,
        cell_of % max(shape[1], 1),
        _fair(network, setup),
        np.array(budgets, _BUDGET),
        spends,
        spend_of,
        layout.first_spend,
        links,
        np.full(len(network.decisions), UNBOUNDED),
        np.zeros(len(network.decisions) * forced, np.int64),
        np.zeros(1, np.int64),
    ), hook


def _fair(network: Network, setup: Setup) -> Records:
    centre = setup.control.parameters[1] if setup.control.name == EXPONENTIAL else 0
    rows = [
        (flow, network.places.entries[flow], *utility, 2 * network.offered(flow), centre)
        for flow, utility in network.utilities.items()
        if utility.alpha and not setup.control.traits.link_queues
    ]
    return np.array(rows, _FAIR)


def _links(network: Network, spend_of: Ints, spends: Records) -> Records:
    rows = []
    for decision, speeds in network.speeds.items():
        idle, end = network.tables.decisions[decision].tolist()
        spend = spend_of[idle:end].max() if len(spends) else NONE
        budget = NONE if spend == NONE else spends["budget"][spend]
        rows.append(
            (decision, idle + 1, len(speeds), (end - idle - 1) // len(speeds), budget, NONE)
        )
    return np.array(rows, _LINK)


def _seen(seen: Seen, network: Network, setup: Setup, cells: Floats, links: Records) -> Seen:
    places = network.places
    shape = len(places.nodes), len(places.origins)
    hops = np.full(shape, np.inf)
    hops[places.destinations, range(shape[1])] = 0
    for node, commodity, left in places.queues.values():
        hops[node, commodity] = left
    hops[np.isinf(hops)] = shape[0]  # farther than any node that has a route
    allowed, sources = np.zeros((len(links), shape[1]), np.bool_), network.tables.actions["source"]
    for row, (_, first, modes, ways, *_) in zip(allowed, links.tolist(), strict=True):
        row[[places.queues[q][1] for q in sources[first : first + ways * modes].tolist()]] = True
    numbers = {node: number for number, node in enumerate(places.nodes)}
    ends = np.array([[numbers[end] for end in link[1:3]] for link in network.layout.links.values()])
    backlog, real, age = (row[:-1].reshape(shape) for row in cells)
    return seen._replace(
        bias=float(setup.control.bias),
        buffer=setup.room(OUTSIDE) / setup.full_size,
        parameters=np.array(setup.control.parameters, float),
        backlog=backlog,
        real=real,
        age=age,
        hops=hops,
        origin=np.array(places.origins, np.int64),
        source=ends[:, 0].copy(),
        target=ends[:, 1].copy(),
        capacity=np.zeros(len(links)),
        cost=np.zeros(len(links)),
        price=np.zeros(len(links)),
        allowed=allowed,
        gain=np.zeros(allowed.shape),
    )
