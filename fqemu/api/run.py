"""Emulate a scenario, and record it."""

from contextlib import ExitStack
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.engine.compiled import run_compiled
from fqemu.engine.controls.policy import Policy
from fqemu.metrics.meter import measure
from fqemu.metrics.summary import Summary
from fqemu.model.events import Progress, reported
from fqemu.running.plan import Plan, make_plan
from fqemu.running.record import record_run
from fqemu.support.arguments import public
from fqemu.support.errors import FqemuError, suggest
from fqemu.support.files import PathLike, require_free
from fqemu.wire.payloads import PayloadStore

if TYPE_CHECKING:
    from fqemu.store.writer import Writer

_ENGINES = ("compiled", "frames")
_CAPTURES = Path("traces")


@public
def run(
    scenario: ScenarioLike,
    *,
    db: PathLike | None = None,
    record: bool = True,
    capture: PathLike | bool = True,
    all_links: bool = False,
    overwrite: bool = False,
    engine: str | None = None,
    policy: Policy | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Summary:
    """Emulate a scenario; log it to the database and write its capture.

    `record=False` writes neither, unless `capture` names a file. The engine is "compiled", or
    "frames" with a `policy`. Other keywords override the scenario, as in `load_scenario`.
    """
    engine = engine or ("frames" if policy else "compiled")
    if engine not in _ENGINES:
        raise FqemuError(f"no engine '{engine}'; {suggest(engine, _ENGINES)}")
    if policy and engine != "frames":
        raise FqemuError("a policy runs on the frames engine; leave out the engine")
    file = None if capture is True or not capture else Path(capture)
    if file:
        require_free(file, overwrite)
    plan = make_plan(checked(scenario, **overrides), policy_name(policy), progress)
    if engine == "frames":
        from fqemu.engine.frames import run_frames  # scapy is slow to import

        batches = run_frames(plan.network, plan.setup, policy)
    else:
        # A log's writer has the second core already.
        batches = run_compiled(plan.network, plan.setup, overlap=not record)
    batches = reported(batches, plan.setup.slots, progress)
    if not record and not file:
        return measure(plan.setup, batches).summary()
    originals = {flow: traffic.originals() for flow, traffic in plan.network.captures.items()}
    hold = PayloadStore(plan.setup.layout, originals, declined_too=True)
    with ExitStack() as stack:
        writer = _start_log(stack, db, plan, engine, file) if record else None
        if writer and capture is True:
            file, overwrite = _free_capture(writer.run), False
        summary = record_run(plan.setup, batches, hold, writer, file, all_links, overwrite)
        if writer:
            writer.finish(summary.to_dict())
        return summary


def policy_name(policy: Policy | None) -> str | None:
    return getattr(policy, "__name__", type(policy).__name__) if policy else None


def _start_log(
    stack: ExitStack, db: PathLike | None, plan: Plan, engine: str, capture: Path | None
) -> "Writer":
    from fqemu.store.database import open_database  # SQLAlchemy is slow to import
    from fqemu.store.writer import recording

    database = stack.enter_context(open_database(db, "create"))
    if capture and capture.resolve() == database.path.resolve():
        raise FqemuError(f"{capture}: is the database; give the capture another name")
    return stack.enter_context(recording(database, plan.setup, plan.scenario.to_toml(), engine))


def _free_capture(run: int) -> Path:
    """Another database's runs have the same numbers, and their captures must stay."""
    names = (f"run-{run}{suffix}.pcapng" for suffix in chain([""], (f"-{n}" for n in count(2))))
    return _CAPTURES / next(name for name in names if not any(_CAPTURES.glob(f"{name}*")))
