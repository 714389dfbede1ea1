"""Which links each budget pays for."""

from fqemu.model.networks.objectives import Budget, Spend
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compiling.actions import ActionDraft
from fqemu.scenario.topology.graph import Graph
from fqemu.support.errors import suggest


class Budgets:
    def __init__(self, scenario: CheckedScenario, graph: Graph) -> None:
        self._scenario = scenario
        self.budgets = [Budget(spec.title, spec.limit) for spec in scenario.spec.budgets]
        self.spends: dict[Spend, int] = {}  # each with its number, from 1
        self._budget_of_link: dict[str, int] = {}
        source_of_link = {hop.link.name: hop.link.source for hop in graph.hops}
        for number, spec in enumerate(scenario.spec.budgets):
            key = f"budgets[{number}]"
            links = spec.links or [
                name for name, node in source_of_link.items() if node == spec.node
            ]
            if not links:
                cause = f"no link leaves '{spec.node}'; {suggest(spec.node or '', graph.nodes)}"
                raise scenario.fault(key, cause)
            if spec.title in (budget.name for budget in self.budgets[:number]):
                raise scenario.fault(key, f"two budgets are named '{spec.title}'")
            for name in links:
                if name not in source_of_link:
                    raise scenario.fault(key, f"no link '{name}'; {suggest(name, source_of_link)}")
                if self._budget_of_link.setdefault(name, number) != number:
                    raise scenario.fault(
                        key, f"link '{name}' is in another budget; it can have one"
                    )

    def charged(self, link: str, action: ActionDraft) -> ActionDraft:
        """The action with its cost taken out of the objective, if a budget pays it."""
        if link not in self._budget_of_link or not action.cost:
            return action
        spend = Spend(self._budget_of_link[link], action.cost)
        number = self.spends.setdefault(spend, len(self.spends) + 1)
        return action._replace(cost=0, spend=number)

    def require_costs(self) -> None:
        for number in set(range(len(self.budgets))) - {spend.budget for spend in self.spends}:
            raise self._scenario.fault(
                f"budgets[{number}]", "none of its links has a cost; give them one"
            )
