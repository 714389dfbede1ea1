"""The warnings that a run's figures give. figures.py gathers them."""
