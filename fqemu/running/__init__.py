"""From a scenario to a measured, recorded run."""
