"""The paper's deterministic problem as a linear program."""
