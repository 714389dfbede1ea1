"""The constants of the capture format. docs/capture.md describes it."""

from fqemu.inputs.captures import pcap

FORMAT = 2
VERSION = 1  # of the header in a frame
MAGIC = b"FQEM"
PORT = 18001  # "FQ"
ETHERNET = 1

# Where each part of a frame starts.
IP_AT, UDP_AT, HEADER_AT, CARRIED_AT = 14, 34, 42, 72
CARRIES_AT, FLOW_AT, LINK_TYPE_AT, SEQ_AT, SLOT_AT, LENGTH_AT = 47, 48, 50, 52, 60, 68
MOST_CARRIED = 0xFFFF - (CARRIED_AT - IP_AT)  # what fits in an IP packet

# In bytes a frame may lack our header, so pcapng's packet id holds flow << FLOW_BIT | seq.
PACKET_ID, FLOW_BIT = 5, 48

ENTER, LEAVE, DROPS, LINK = pcap.ENTER, "leave", "drop", "link"  # an interface name's first word
COMMENT_PREFIX = pcap.OURS
