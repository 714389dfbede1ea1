"""What a slot costs TCP on a short buffer: `python -m benchmarks.slots`."""

import fqemu
from benchmarks.tables import heading, row
from benchmarks.tcp import one_link

BUFFERS = (3, 4, 6, 8, 10, 12, 16, 24)
LINKS = [(2, 50), (5, 20), (20, 10), (100, 10), (240, 1)]  # Mbit/s, and ms each way
FINER = 20


def share_of_fine(megabits, delay, buffer):
    """The goodput with the default slot over that with a finer one, and * if the run warns."""
    length = {"duration": f"{2600 / megabits} s", "warmup": f"{400 / megabits} s"}
    scenario = one_link("cubic", 1, f"{megabits}M", f"{delay} ms", buffer=buffer, **length)
    coarse = fqemu.run(scenario, record=False)
    fine = fqemu.run(scenario, slot_ms=coarse.slot_ms / FINER, record=False)
    star = "*" if any("too long for the buffer" in text for text in coarse.warnings) else ""
    return f"{coarse.goodput_bps / fine.goodput_bps:.2f}{star}"


if __name__ == "__main__":
    heading("Mbit/s, ms each way", *(f"B = {buffer}" for buffer in BUFFERS))
    for link in LINKS:
        row("{}, {}".format(*link), *(share_of_fine(*link, buffer) for buffer in BUFFERS))
