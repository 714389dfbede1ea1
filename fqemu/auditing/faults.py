"""What the audit can find wrong in a log, the check that each fails, and how it is told."""

CONSERVATION = "conservation"
EQUATIONS = "queue equations"
ORDER = "service order"
BUFFER = "buffer limit"
LINK_DELAY = "link delay"
MARKS = "marks"
LEMMAS = ("Lemma 1", "Lemma 2", "Lemma 6")

# A sentence may use its two numbers, the {packet} that they name, or the {link} of the first.
FAULTS = (
    (CONSERVATION, "{packet} is admitted out of turn"),
    (CONSERVATION, "{packet} leaves, but is not there"),
    (ORDER, "{packet} is served or dropped out of turn"),
    (EQUATIONS, "a fake packet is served before a real one (eq. 13)"),
    (EQUATIONS, "fake packets move, and this discipline has none"),
    (EQUATIONS, "the fake service is {0:,}, and the counter holds {1:,}"),
    (EQUATIONS, "the number of drops is {0:,}, where eq. 16 gives {1:,}"),
    (BUFFER, "the buffer holds {0:,} packets"),
    (LINK_DELAY, "what leaves {link} is not what entered it, its delay before"),
    (MARKS, "{packet} is marked, though it is not there, or it or its queue has no ECN"),
    (LEMMAS[0], "real + fake is {0:,}, and the standard backlog {1:,}"),
    (LEMMAS[1], "a packet is dropped, and the fake backlog does not rise"),
    (LEMMAS[2], "the lower-bound policy has admitted {0:,} more, which passes B"),
)
(
    MISNUMBERED,
    ABSENT,
    OUT_OF_TURN,
    FAKE_FIRST,
    NO_FAKES,
    BLANKS,
    MISCOUNTED,
    OVERFULL,
    MISTIMED,
    MISMARKED,
    LEMMA_1,
    LEMMA_2,
    LEMMA_6,
) = range(len(FAULTS))
