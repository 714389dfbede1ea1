"""Tables of sizes against their cumulative share. `reader.py` uses the other two files."""
