"""The matching behind `replay --sent --received`."""
