"""The compiled engine: the same events as the frames engine, thousands of times as fast."""
