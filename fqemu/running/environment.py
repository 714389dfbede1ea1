"""A scenario as a Gymnasium environment: one step is one slot of the compiled engine."""

from typing import Any

import gymnasium
import numpy as np

from fqemu.engine.compiled.engine import CompiledEngine
from fqemu.engine.controls.backpressure import Controller
from fqemu.engine.controls.decide import decide_slot
from fqemu.engine.rates import Rates, tick_slot
from fqemu.metrics.meter import measure
from fqemu.metrics.summary import Summary
from fqemu.model import limits
from fqemu.model.events import DROP, OUTSIDE, REAL, Batch, joined
from fqemu.running.plan import Plan
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError

Observed = dict[str, Floats]
_BLOCK_SLOTS = 2000


class Environment(gymnasium.Env[Observed, Ints]):
    """`decisions` and `queues` name the entries of an action and of an observation."""

    def __init__(self, plan: Plan) -> None:
        self._plan, network = plan, plan.network
        self.decisions, self.queues = list(network.decisions), network.layout.queues[1:]
        spans = network.tables.decisions
        self._firsts = spans["first_action"].astype(np.int64)
        self._counts = spans["end_action"] - self._firsts
        self.action_space = gymnasium.spaces.MultiDiscrete(self._counts)
        lengths = {
            "backlog": len(self.queues),
            "real": len(self.queues),
            "state": len(self._firsts),
        }
        if counters := len(network.budgets) + plan.setup.objectives.is_fair * len(
            network.layout.flows
        ):
            lengths["counter"] = counters
        self.observation_space: Any = gymnasium.spaces.Dict(
            {
                key: gymnasium.spaces.Box(0, limits.BACKLOG, (n,), np.float64)
                for key, n in lengths.items()
            }
        )
        self._leaves = network.layout.moves["target"] == OUTSIDE
        self._amounts = np.zeros(len(network.tables.actions), np.int64)
        self._weights = np.zeros(len(self._amounts))
        self._episodes = 0
        self._is_running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observed, dict[str, Any]]:
        """Without a seed, the first episode has the scenario's, and later ones follow from it."""
        plan, network = self._plan, self._plan.network
        seed = plan.setup.seed if seed is None and not self._episodes else seed
        super().reset(seed=seed)
        self._setup = plan.varied(
            seed=int(self.np_random.integers(2**63)) if seed is None else seed
        ).setup
        self._engine = CompiledEngine(network, self._setup, forced=True)
        # A second controller looks ahead, for the baseline; it shares the engine's counters.
        self._seam = self._engine.seam._replace(forced=np.zeros(0, np.int64))
        self._controller, self._rates = Controller.of(network), Rates.of(network)
        self._blocks = network.blocks(self._setup.seed, self._setup.slots, _BLOCK_SLOTS)
        self._batches: list[Batch] = []
        self._recent: list[Batch] = []
        self._episodes, self._is_running = self._episodes + 1, True
        info = self._look_ahead()
        return self._observed(), info

    def step(self, action: Ints) -> tuple[Observed, float, bool, bool, dict[str, Any]]:
        if not self._is_running:
            raise FqemuError("the episode has ended, or not begun; call reset")
        picks = np.asarray(action)
        if (
            picks.shape != self._counts.shape
            or picks.dtype.kind not in "iu"
            or ((picks < 0) | (picks >= self._counts)).any()
        ):
            raise FqemuError(f"the action {action!r:.60} is not in {self.action_space}")
        before = self._lyapunov()
        self._engine.seam.forced[:] = self._firsts + picks.astype(np.int64)
        states = self._block.states[:, self._column : self._column + 1].copy()
        (batch,) = self._engine.run(self._block._replace(states=states, cursors=self._cursors))
        events, cost = batch.events.copy(), float(batch.costs[0])
        self._recent.append(batch._replace(events=events))
        self._is_running = self._engine.slot < self._setup.slots
        info = {
            "cost": cost,
            "delivered": int((self._leaves[events["move"]] & (events["kind"] == REAL)).sum()),
            "dropped": int((events["kind"] == DROP).sum()),
        }
        info |= self._look_ahead() if self._is_running else {}
        reward = before - self._lyapunov() - self._setup.control.V * cost
        return self._observed(), reward, False, not self._is_running, info

    def summary(self) -> Summary:
        """Of the episode so far."""
        if not self._episodes or not (slots := self._engine.slot):
            raise FqemuError("no slot has been run; call reset, and step")
        warmup = self._setup.warmup * (self._setup.warmup < slots)
        capacities = self._plan.network.capacities
        setup = self._setup.with_keys(slots=slots, warmup=warmup, capacities=capacities(0, slots))
        setup = setup.with_keys(measured_capacities=capacities(warmup, slots))
        return measure(setup, self._batches + self._recent).summary()

    def _look_ahead(self) -> dict[str, Any]:
        self._column = self._engine.slot % _BLOCK_SLOTS
        if not self._column:
            self._block = next(self._blocks)
            self._batches += [joined(self._recent)] if self._recent else []
            self._recent = []
        block, queues = self._block, self._engine.queues
        self._cursors = block.cursors.copy()
        tick_slot(self._rates, block, self._column)
        self._controller.backlog[1:] = (queues["real"] + queues["fake"])[1:]
        controls = self._controller, self._rates, self._seam
        decide_slot(
            *controls, block.states, self._column, self._engine.slot, self._amounts, self._weights
        )
        return {"baseline": self._controller.chosen - self._firsts}

    def _observed(self) -> Observed:
        queues, full_size = self._engine.queues[1:], self._setup.full_size
        seen = {
            "backlog": (queues["real"] + queues["fake"]) / full_size,
            "real": queues["real"] / full_size,
            "state": self._block.states[:, self._column].astype(float),
        }
        counters = [self._seam.seen.counter] * self._setup.objectives.is_fair + [
            self._seam.budgets["counter"]
        ]
        return seen | (
            {"counter": np.concatenate(counters)}
            if self._setup.objectives.is_fair or self._setup.objectives.budgets
            else {}
        )

    def _lyapunov(self) -> float:
        queues = self._engine.queues[1:]
        levels = (queues["real"] + queues["fake"]) / self._setup.full_size
        counters = self._seam.seen.counter, self._seam.budgets["counter"]
        return float(sum(values @ values for values in (levels, *counters)) / 2)
