"""TCP as a source, with Linux's rules. Both engines run this same compiled code.

Read in this order:
1. state.py: flows, connections, their data, their packets and their acknowledgements.
2. source.py: what happens in a slot.
3. sender.py: what a connection does when it wakes. stream.py cuts its data into packets, and
   pacing.py spaces them.
4. receiver.py: when the far end acknowledges. acks.py carries that back.
5. feedback.py: what the sender makes of an acknowledgement. It asks round_trip.py for the time,
   delivery_rate.py for the rate, recovery.py for the losses, and window.py for the window.
6. congestion/: Reno, CUBIC, BBR and DCTCP.

The rest is bookkeeping. memory.py owns the arrays, connections.py opens and closes connections,
transfers.py and ends.py give a transfer its connections, and timers.py finds the next one to wake.
"""
