"""Where packets come from. interface.py says what an engine asks of a source."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fqemu.engine.parts import Parts
from fqemu.engine.sources import interface
from fqemu.engine.sources.interface import Offers
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.support.references import by_reference

if TYPE_CHECKING:
    from fqemu.engine.sources.tcp.senders import Senders


def source_parts(sources: Iterable[Any], offers: Offers) -> Parts:
    return Parts(interface, sources, offers=by_reference(offers))


def senders_of(network: Network, setup: Setup) -> "Senders | None":
    """A run without TCP neither imports it nor compiles it."""
    if not network.tcp:
        return None
    from fqemu.engine.sources.tcp.senders import Senders

    return Senders(network, setup)
