"""What is doubtful about a run's captured traffic, before slot 0."""

from collections.abc import Iterator

from fqemu.model.network import Network
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.wire.format import MOST_CARRIED

_ALIKE = 1.25  # the ratio of sizes within which counting packets is as good as weighing them


def input_warnings(scenario: CheckedScenario, network: Network) -> Iterator[CodedWarning]:
    spec = scenario.spec
    by_mtu = any(part.mahimahi for link in spec.link_settings for part in link.channel.parts())
    for flow, traffic in network.captures.items():
        who, shortest, longest = (
            f"Flow '{network.layout.flows[flow]}'",
            traffic.shortest,
            traffic.longest,
        )
        if scenario.in_bytes and longest > _ALIKE * spec.mtu:
            yield CodedWarning(
                Code.OVERSIZE_PACKETS,
                f"{who} has packets of up to {longest:,} bytes, and the mtu is {spec.mtu:,}. Each "
                "is sent whole. Raise mtu for jumbo frames, or capture with offloading off.",
            )
        if scenario.in_bytes:
            continue
        if traffic.largest > MOST_CARRIED:
            yield CodedWarning(
                Code.OVERSIZE_PACKETS,
                f"{who} has packets of up to {traffic.largest:,} bytes, and a frame carries only "
                f"the first {MOST_CARRIED:,}; `export` gives them whole.",
            )
        if max(longest, spec.mtu * by_mtu) > _ALIKE * shortest:
            sizes = f"{shortest:,}" + f" to {longest:,}" * (longest > shortest)
            yield CodedWarning(
                Code.SIZES_IGNORED,
                f"{who} has packets of {sizes} bytes, and each takes the turn of a full-sized one, "
                'so delay and loss may read far too high; set unit = "bytes" to weigh them.',
            )
