"""The two engines, and the parts that they share.

Read in this order:
1. floating_queue.py: the paper's queue.
2. frames/drift_plus_penalty.py: the paper's policy.
3. frames/engine.py: one slot, from `FramesEngine.step`.
4. frames/general_queue.py and frames/transit.py: bytes, disciplines with a clock, and delay.
5. parts.py, and then interface.py in sources/, disciplines/, links/ and controls/.
6. compiled/router.py: a router, whose ports sleep until they have a packet to send.
7. compiled/slot.py: the slot of a control that weighs its actions, made fast.
"""
