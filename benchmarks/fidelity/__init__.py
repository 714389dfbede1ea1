"""The model of TCP beside stock Linux, on cases drawn at random. `make fidelity` runs it."""
