"""The paper's deterministic problem (eq. 6), with randomised actions, as sparse matrices.

A variable is the share of slots in which a decision sees a state and takes an action. A counter
is one more queue: a budget's, and then that of each flow with a concave utility.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fqemu.model.events import OUTSIDE
from fqemu.model.network import ANY_STATE, Network
from fqemu.support.arrays import Floats, Ints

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


def build(network: Network) -> Program:
    tables, laws, queues = network.tables, network.laws, len(network.layout.queues)
    first_case = np.cumsum([0, *(len(law.values) for law in laws)])
    pairs = []
    for (first, end), law, offset in zip(tables.decisions.tolist(), laws, first_case, strict=False):
        needs = tables.actions["state"][first:end]
        case, action = np.nonzero((needs == law.values[:, None]) | (needs == ANY_STATE))
        pairs.append(np.stack([offset + case, first + action, law.values[case], action]))
    cases, numbers, states, places = np.concatenate(pairs, axis=1)
    actions, moves = tables.actions[numbers], tables.moves
    units = network.units[numbers] / network.full_size  # so that the program is in mtus
    scales = sparse.diags_array(np.where(actions["scaled"], states, 1.0) * units)

    def moved(end: str, counts: Ints) -> Matrix:
        entries = (counts.astype(float), (moves[end], tables.action_of_moves()))
        by_action = sparse.csc_array(entries, shape=(queues, len(tables.actions)))
        return (by_action[:, numbers] @ scales).tocsr()[1:]

    shares = np.concatenate([law.probabilities for law in laws])
    admissions = moved("target", moves["count"] * (moves["source"] == OUTSIDE))
    # How often each decision is out of its usual state, which is all that a rare one is about.
    unusual = np.array([np.sort(law.probabilities)[:-1].sum() or 1.0 for law in laws])
    spends = network.details["spend"][numbers].astype(np.int64)
    paying = np.flatnonzero(spends)
    budgets, prices = np.array(network.layout.spends, float).reshape(-1, 2)[spends[paying] - 1].T
    paid = sparse.csr_array(
        (prices, (budgets.astype(np.int64), paying)), (len(network.budgets), len(numbers))
    )
    flows = moves["flow"][np.minimum(actions["first_move"], len(moves) - 1)]
    entering = np.asarray(admissions.sum(axis=0)).ravel()
    where = flows, np.arange(len(numbers))
    return Program(
        costs=actions["cost"] + actions["unit_cost"] * states * units,
        drift=sparse.vstack(
            [moved("target", moves["count"]) - moved("source", moves["count"]), paid], "csr"
        ),
        cases=cases,
        acts=np.flatnonzero(places),
        shares=shares,
        first_case=first_case,
        load=np.append(_unavoidable(admissions, cases, shares), np.zeros(len(network.budgets))),
        negligible=1e-9 * float(unusual.min()),
        negligible_shares=1e-9 * unusual.repeat(np.diff(first_case)),
        allowance=np.array([0.0] * (queues - 1) + [budget.limit for budget in network.budgets]),
        admitted=sparse.csr_array((entering, where), (len(network.layout.flows), len(numbers))),
    )


def _unavoidable(admissions: Matrix, cases: Ints, shares: Floats) -> Floats:
    """For each queue, the expectation of the least that the actions of each case bring."""
    admissions.eliminate_zeros()
    entries = admissions.tocoo()
    keys = np.stack([entries.row, cases[entries.col]])
    (queues, seen), where, counts = np.unique(keys, axis=1, return_inverse=True, return_counts=True)
    least = np.full(len(queues), np.inf)
    np.minimum.at(least, where.ravel(), entries.data)
    least[counts < np.bincount(cases)[seen]] = 0
    return np.bincount(queues, least * shares[seen], admissions.shape[0]).astype(float)
