"""The largest inputs that fqemu takes. docs/limits.md gives the reasons."""

SLOTS = 10**12
RUN_NANOSECONDS = 4 * 10**18  # about 126 years; twice this still fits a signed 64-bit integer
NODES = 20_000
LINKS = 100_000
QUEUES = 200_000
FLOWS = 10_000
MOVES = 2_000_000  # and as many actions
CONFLICT_PAIRS = 2_000_000
PACKETS_PER_SLOT = 1_000_000
PACKETS_IN_FLIGHT = 10_000_000
FRAMES_IN_FLIGHT = 200_000  # a scapy packet takes kilobytes
BACKLOG = 10**15  # below 2**53, so the controller's floats hold it exactly
MAGNITUDE = 10**12  # of V, a cost, a utility or a bias
NESTING = 32
EXACT_LINKS_BY_DEFAULT = 32
EXACT_LINKS = 62  # a schedule is a bit mask
SCENARIO_BYTES = 16 * 2**20
TEXT_BYTES = 128 * 2**20
PACKET_BYTES = 2**20
BLOCK_BYTES = 16 * 2**20
GZIP_FREE_BYTES = 256 * 2**20  # past this, a file may grow only GZIP_RATIO-fold
GZIP_RATIO = 200
SWEEP_POINTS = 100_000
VARIABLES = 2_000_000  # of the linear program
