"""Where packets come from. interface.py says what an engine asks of a source."""
