"""The largest inputs that fqemu takes. docs/background/limits.md gives the reasons."""

SLOTS = 10**12
NEVER = 2**62  # in place of a slot
RUN_NANOSECONDS = 4 * 10**18  # about 126 years; twice this still fits a signed 64-bit integer
DELAY_NANOSECONDS = 86_400 * 10**9  # in a delay log
NODES = 20_000
LINKS = 100_000
QUEUES = 200_000
FABRIC_HOSTS = 2_048
FLOWS = 10_000
FLOWS_WITH_ACKS = 2 * FLOWS
PAIRS = 10_000_000  # of a sender and a receiver, in all flows together
FAN_IN = 10_000
INITIAL_WINDOW = 10_000  # packets
MOVES = 2_000_000  # and as many actions
FORKS = 25_000_000  # links times destinations, where the queues are the links'
LOGGED_MOVES = 4_000_000  # a move over a link with delay or loss is logged in two halves
OUTAGES = 10_000
OUTAGE_TIMES = 10_000_000  # that all of them begin in a run
REMEMBERED_BACKLOGS = 50_000_000  # queues times the slots of staleness
CONTACTS = 100_000
CONFLICT_PAIRS = 2_000_000
PACKETS_PER_SLOT = 1_000_000
BYTES_PER_SLOT = 10**9  # an event's count has 31 bits
MTU = 65_535
PACKETS_IN_FLIGHT = 10_000_000
FRAMES_IN_FLIGHT = 200_000  # a scapy packet takes kilobytes
CONNECTIONS = 100_000  # that are open at once
WINDOWS = 2_000_000  # packets that all of them have sent, from their first unacknowledged ones on
WAITING_PACKETS = 2_000_000  # that applications have written, and TCP has yet to send
TRANSFER_BYTES = 2 * 10**9
BACKLOG = 10**15  # below 2**53, so the controller's floats hold it exactly
MAGNITUDE = 10**12  # of V, a cost, a utility or a bias
LEAST_METRIC = 1e-9
NESTING = 32
EXACT_LINKS_BY_DEFAULT = 32
EXACT_LINKS = 62  # a schedule is a bit mask
SCENARIO_BYTES = 16 * 2**20
TEXT_BYTES = 128 * 2**20
TREE_BYTES = 32 * 2**20  # of JSON and SNDlib files, which take many times that in memory
GRAPH_ENTRIES = 250_000  # nodes and edges, or demands, in one file
PIPE_BYTES = 16 * 2**30
ROTATED_FILES = 10_000
PACKET_BYTES = 2**20
BLOCK_BYTES = 16 * 2**20
UNPACKED_BYTES = 256 * 2**20  # past this, a packed file may grow only PACKING_RATIO-fold
PACKING_RATIO = 200
SWEEP_POINTS = 100_000
HOSTS = 64  # each ordered pair is a flow
LIVE_NANOSECONDS = 366 * 86_400 * 10**9
VARIABLES = 2_000_000  # of the linear program


def points_over_time(columns: int = 1) -> int:
    """How many readings to keep of so many backlogs or counters over a run."""
    return min(400, 2**22 // columns)
