"""How much is enough to warn of, where several warnings ask the same."""

NOTICEABLE_SHARE = 0.001  # of the packets, dropped or marked
