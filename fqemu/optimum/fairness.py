"""Concave utilities in the linear program.

Each is replaced by chords between a few rates. Round by round, those rates close in on the optimum.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fqemu.model.networks.network import Network
from fqemu.model.networks.objectives import Utility
from fqemu.optimum.program import Program
from fqemu.support.arrays import Floats

_STEPS = np.arange(-8, 9)
_POINTS = len(_STEPS) + 1  # with a rate of 0
_FINEST_STEP = 3e-5  # between rates, as a logarithm
_ROUNDS = 60
_FLOOR = 1e-12  # packets a slot


def fair_flows(network: Network) -> dict[int, Utility]:
    return {
        flow: utility
        for flow, utility in network.utilities.items()
        if utility.alpha and network.offered(flow)
    }


def with_fairness(
    program: Program, network: Network, solve: Callable[[Program], Floats | None]
) -> tuple[Program, bool]:
    """The last program, and whether its chords were fine enough. `solve` gives the variables."""
    flows = fair_flows(network)
    if not flows:
        return program, True
    centres = np.array([network.offered(flow) for flow in flows])
    step = 0.7 / max(1, *(utility.alpha for utility in flows.values()))
    may_starve = np.array([bool(utility.shift) for utility in flows.values()])
    for _ in range(_ROUNDS):
        rates = centres[:, None] * np.exp(step * _STEPS)
        extended = _extended(program, flows, rates)
        x = solve(extended)
        if x is None or step < _FINEST_STEP:
            return extended, True
        shares = x[len(program.costs) :].reshape(len(flows), _POINTS)[:, 1:]
        found = (shares * rates).sum(axis=1)
        is_near = (rates[:, 4] <= found) & (found <= rates[:, -5])
        is_starved = (found < _FLOOR) & np.where(may_starve, centres < 1e-6, centres < _FLOOR)
        centres = np.where(is_starved, centres, np.clip(found, rates[:, 0], rates[:, -1]))
        if (is_near | is_starved).all():
            step /= 3
    return extended, False


def _gains(flows: dict[int, Utility], rates: Floats) -> Floats:
    """By flow: the utility of a rate of 0 and of each of its `rates`, less that of 0."""
    values = np.array(
        [
            [utility.of(rate) for rate in row]
            for utility, row in zip(flows.values(), rates.tolist(), strict=True)
        ]
    )
    # Under the least rate, the tangent there stands in; at 0 a logarithm has no value.
    slopes = [
        utility.weight * (row[0] + utility.shift) ** -utility.alpha
        for utility, row in zip(flows.values(), rates, strict=True)
    ]
    least_gains = slopes * rates[:, 0]
    gains = values - values[:, :1] + least_gains[:, None]
    return np.hstack([np.zeros((len(flows), 1)), gains])


def _extended(program: Program, flows: dict[int, Utility], rates: Floats) -> Program:
    """Each flow gets a decision, which picks the rate that it is credited with."""
    count = len(flows)
    gains = _gains(flows, rates)
    credited = sparse.block_diag([[np.append(0, row)] for row in rates])
    cases = len(program.shares) + np.arange(count)
    return program._replace(
        costs=np.append(program.costs, -gains.ravel()),
        drift=sparse.block_array(
            [[program.drift, None], [-program.admitted[list(flows)], credited]], format="csr"
        ),
        cases=np.append(program.cases, cases.repeat(_POINTS)),
        shares=np.append(program.shares, np.ones(count)),
        first_case=np.append(program.first_case, cases + 1),
        load=np.append(program.load, np.zeros(count)),
        negligible_shares=np.append(program.negligible_shares, np.full(count, 1e-9)),
        allowance=np.append(program.allowance, np.zeros(count)),
    )
