"""The constants of capture format 1. docs/capture.md describes it."""

from fqemu.errors import FqemuError

VERSION = 1
MAGIC = b"FQ"
PORT = 18001  # "FQ"
ETHERNET = 1

# Where each part of a frame starts.
IP_AT, UDP_AT, HEADER_AT, CARRIED_AT = 14, 34, 42, 70
CARRIES_AT, FLOW_AT, LINK_TYPE_AT, SEQ_AT, SLOT_AT, LENGTH_AT = 45, 46, 48, 50, 58, 66
MOST_CARRIED = 0xFFFF - (CARRIED_AT - IP_AT)  # what fits in an IP packet

ENTER, LEAVE, DROPS, LINK = "enter", "leave", "drop", "link"  # an interface name's first word
COMMENT_PREFIX = b"fqemu "


def require_known(version: int, place: object) -> None:
    if version > VERSION:
        raise FqemuError(
            f"{place}: is in capture format {version}, and this fqemu reads up to {VERSION}; "
            "upgrade fqemu"
        )
