"""The general model: a network's decisions, its wiring and its random inputs."""
