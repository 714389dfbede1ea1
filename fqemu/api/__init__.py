"""The public functions: a module each, with its result type."""
