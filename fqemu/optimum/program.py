"""The paper's deterministic problem (eq. 6), with randomised actions, as sparse matrices.

A variable is the share of slots in which a decision sees a state and takes an action. A counter
is one more queue: a budget's, and then that of each flow with a concave utility.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fqemu.model.networks.network import ANY_STATE, Network
from fqemu.model.packets.events import OUTSIDE
from fqemu.support.arrays import Floats, Ints, Records

Matrix = Any  # scipy's sparse arrays carry no types


class Program(NamedTuple):
    costs: Floats  # by variable
    drift: Matrix  # queue x variable: arrivals less service
    cases: Ints  # by variable. A case is one state of one decision
    acts: Ints  # the variables that are not their decision's first action
    shares: Floats  # by case: its probability
    first_case: Ints  # by decision, and then the end
    load: Floats  # by queue: the new packets that no choice of actions avoids
    negligible: float  # packets a slot: far under the thinnest flow or link
    negligible_shares: Floats  # by case
    allowance: Floats  # by queue: a budget's limit
    admitted: Matrix  # flow x variable


class _Variables(NamedTuple):
    """Each is one action in one case."""

    cases: Ints
    actions: Ints  # rows of the network's table
    states: Ints
    places: Ints  # of the action among its decision's, from 0


def build(network: Network) -> Program:
    laws = network.laws
    first_case = np.cumsum([0, *(len(law.values) for law in laws)])
    shares = np.concatenate([law.probabilities for law in laws])
    variables = _variables(network, first_case)
    actions = network.tables.actions[variables.actions]
    units = network.units[variables.actions] / network.full_size  # so that the program is in mtus
    scales = sparse.diags_array(np.where(actions["scaled"], variables.states, 1.0) * units)
    moves = network.tables.moves
    queues = len(network.layout.queues)

    def moved(end: str, counts: Ints) -> Matrix:
        """Queue x variable: the packets of the moves that have the queue at that end."""
        entries = (counts * network.shares, (moves[end], network.tables.action_of_moves()))
        by_action = sparse.csc_array(entries, shape=(queues, len(network.tables.actions)))
        return (by_action[:, variables.actions] @ scales).tocsr()[1:]

    queue_drift = moved("target", moves["count"]) - moved("source", moves["count"])
    admissions = moved("target", np.where(moves["source"] == OUTSIDE, moves["count"], 0))
    admitted = _admitted(network, actions, admissions)
    load = _unavoidable(admissions, variables.cases, shares)
    # How often each decision is out of its likeliest state. A rare flow acts only then.
    unusual = np.array([np.sort(law.probabilities)[:-1].sum() or 1.0 for law in laws])
    return Program(
        costs=actions["cost"] + actions["unit_cost"] * variables.states * units,
        drift=sparse.vstack([queue_drift, _spent(network, variables)], "csr"),
        cases=variables.cases,
        acts=np.flatnonzero(variables.places),
        shares=shares,
        first_case=first_case,
        load=np.append(load, np.zeros(len(network.budgets))),
        negligible=1e-9 * float(unusual.min()),
        negligible_shares=1e-9 * unusual.repeat(np.diff(first_case)),
        allowance=np.array([0.0] * (queues - 1) + [budget.limit for budget in network.budgets]),
        admitted=admitted,
    )


def _variables(network: Network, first_case: Ints) -> _Variables:
    """One for each state of each decision, and each action that is open in that state."""
    spans = network.tables.decisions.tolist()
    blocks = []
    for (first, end), law, offset in zip(spans, network.laws, first_case, strict=False):
        needs = network.tables.actions["state"][first:end]
        case, action = np.nonzero((needs == law.values[:, None]) | (needs == ANY_STATE))
        block = _Variables(
            cases=offset + case, actions=first + action, states=law.values[case], places=action
        )
        blocks.append(np.stack(block))
    return _Variables(*np.concatenate(blocks, axis=1))


def _spent(network: Network, variables: _Variables) -> Matrix:
    """Budget x variable."""
    spends = network.details["spend"][variables.actions].astype(np.int64)
    paying = np.flatnonzero(spends)
    spend_table = np.array(network.layout.spends, float).reshape(-1, 2)
    budgets, costs = spend_table[spends[paying] - 1].T
    shape = (len(network.budgets), len(variables.actions))
    return sparse.csr_array((costs, (budgets.astype(np.int64), paying)), shape)


def _admitted(network: Network, actions: Records, admissions: Matrix) -> Matrix:
    """Flow x variable. `actions` has each variable's row of the table."""
    moves = network.tables.moves
    flows = moves["flow"][np.minimum(actions["first_move"], len(moves) - 1)]
    entering = np.asarray(admissions.sum(axis=0)).ravel()
    shape = (len(network.layout.flows), len(actions))
    return sparse.csr_array((entering, (flows, np.arange(len(actions)))), shape)


def _unavoidable(admissions: Matrix, cases: Ints, shares: Floats) -> Floats:
    """For each queue, the expectation of the least that the actions of each case bring."""
    admissions.eliminate_zeros()
    entries = admissions.tocoo()
    keys = np.stack([entries.row, cases[entries.col]])
    pairs, where, counts = np.unique(keys, axis=1, return_inverse=True, return_counts=True)
    pair_queues, pair_cases = pairs
    least = np.full(len(pair_queues), np.inf)
    np.minimum.at(least, where.ravel(), entries.data)
    least[counts < np.bincount(cases)[pair_cases]] = 0  # some action brings nothing
    return np.bincount(pair_queues, least * shares[pair_cases], admissions.shape[0]).astype(float)
