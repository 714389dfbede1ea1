"""TCP as a source. Both engines run this same compiled code.

Read in this order:
1. state.py: flows, connections, their data and their packets.
2. source.py: what happens in a slot.
3. sender.py: what a connection does when it wakes.
4. stream.py, recovery.py and window.py: its data, its loss detection and its window.
5. congestion/: Reno, CUBIC and BBR.

The rest is bookkeeping. memory.py owns the arrays, and connections.py opens and closes
connections. timers.py only finds the next one to wake, and way_back.py follows delays that vary.
"""
