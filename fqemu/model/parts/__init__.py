"""What the rest of fqemu knows of the engine's parts: their tables, and what they log."""
