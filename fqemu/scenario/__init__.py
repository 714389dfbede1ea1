"""From a scenario file to a network."""
