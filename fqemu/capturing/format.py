"""The constants of the capture format. docs/reference/capture.md describes it."""

from fqemu.inputs.captures import pcap

FORMAT = 4
VERSION = 1  # of the header in a frame
MAGIC = b"FQEM"
PORT = 18001  # "FQ"
ETHERNET = 1  # link types
RAW_IP = 101

# A TCP connection's own port. Once these are used up, the receiver's port rises from PORT.
FIRST_TCP_PORT = 49152
TCP_PORTS = 16384

# Where each part of a frame starts.
IP_AT = 14
UDP_AT = 34
HEADER_AT = 42
CARRIES_AT = 47
FLOW_AT = 48
LINK_TYPE_AT = 50
SEQ_AT = 52
SLOT_AT = 60
LENGTH_AT = 68
CARRIED_AT = 72

MOST_CARRIED = 0xFFFF - (CARRIED_AT - IP_AT)  # what fits in an IP packet

# In bytes a frame may lack our header, so pcapng's packet id holds flow << FLOW_BIT | seq.
PACKET_ID = 5  # the option's code
FLOW_BIT = 48

# The first word of an interface's name.
ENTER = pcap.ENTER
LEAVE = "leave"
DROPS = "drop"
MARKS = "mark"
LINK = "link"

COMMENT_PREFIX = pcap.OURS
