"""CoDel, FQ-CoDel and PIE as their RFCs word them, with no code of fqemu's. Times are slots."""

import math
from collections import defaultdict, deque
from typing import NamedTuple


class Packet(NamedTuple):
    name: object
    came: int
    size: int = 1
    can_mark: bool = False


class TextbookCoDel:
    """RFC 8289, section 5, with its loop of drops inside each dequeue. A mark ends that loop."""

    def __init__(self, target, interval, mtu=1, whole=None):
        self.whole = whole or self  # the queue of which this is a part
        self.target = target
        self.interval = interval
        self.mtu = mtu
        self.queue = deque()
        self.drops = []  # of slot and packet
        self.marks = []
        self.first_above = 0
        self.drop_next = 0
        self.count = 0
        self.last_count = 0
        self.dropping = False
        self.resumptions = 0

    @property
    def backlog(self):
        return sum(packet.size for packet in self.queue)

    def dequeue(self, now):
        packet, may_drop = self._pop(now)
        if self.dropping:
            self.dropping = may_drop
            while self.dropping and now >= self.drop_next:
                self.count += 1
                if packet.can_mark:
                    self.marks.append((now, packet))
                    self.drop_next += self.interval / math.sqrt(self.count)
                    break
                self.drops.append((now, packet))
                packet, self.dropping = self._pop(now)
                if self.dropping:
                    self.drop_next += self.interval / math.sqrt(self.count)
        elif may_drop:
            if packet.can_mark:
                self.marks.append((now, packet))
            else:
                self.drops.append((now, packet))
                packet, _ = self._pop(now)
            self.dropping = True
            delta = self.count - self.last_count
            self.count = 1
            if delta > 1 and now - self.drop_next < 16 * self.interval:
                self.count = delta
                self.resumptions += 1
            self.drop_next = now + self.interval / math.sqrt(self.count)
            self.last_count = self.count
        return packet

    def _pop(self, now):
        if not self.queue:
            self.first_above = 0
            return None, False
        packet = self.queue.popleft()
        if now - packet.came < self.target or self.whole.backlog <= self.mtu:
            self.first_above = 0
            return packet, False
        if self.first_above == 0:
            self.first_above = now + self.interval
            return packet, False
        return packet, now >= self.first_above


class TextbookFqCoDel:
    """RFC 8290, section 4. Each sub-queue lives for ever.

    As in Linux, CoDel spares a packet only when all the sub-queues together are nearly empty.
    """

    def __init__(self, target, interval, mtu):
        self.mtu = mtu
        self.codels = defaultdict(lambda: TextbookCoDel(target, interval, mtu, self))
        self.credits = {}
        self.new = deque()
        self.old = deque()

    @property
    def backlog(self):
        return sum(codel.backlog for codel in self.codels.values())

    def enqueue(self, key, packet):
        self.codels[key].queue.append(packet)
        if key not in self.new and key not in self.old:
            self.new.append(key)
            self.credits[key] = self.mtu

    def overflow(self):
        """Returns the packets dropped."""
        fattest = max(self.codels.values(), key=lambda codel: codel.backlog).queue
        return [fattest.popleft() for _ in range(min(math.ceil(len(fattest) / 2), 64))]

    def dequeue(self, now):
        while keys := self.new or self.old:
            key = keys[0]
            if self.credits[key] <= 0:
                self.credits[key] += self.mtu
                self.old.append(keys.popleft())
            elif packet := self.codels[key].dequeue(now):
                self.credits[key] -= packet.size
                return packet
            else:
                keys.popleft()
                if keys is self.new:
                    self.old.append(key)
        return None


class TextbookPie:
    """RFC 8033, appendix A, for slots of 1 ms. It gives each arrival's chance of a drop."""

    def __init__(self, target=0.015, scale=1):
        self.target = target
        self.scale = scale
        self.probability = self.delay = self.old_delay = 0
        self.allowance = 150

    def chance(self, held):
        half = self.target / 2
        if self.probability == 0 and self.delay < half and self.old_delay < half:
            self.allowance = 150
        if self.allowance or (self.old_delay < half and self.probability < 0.2) or held <= 2:
            return 0
        return self.probability

    def update(self):
        step = (self.delay - self.target) / 8 + 1.25 * (self.delay - self.old_delay)
        smaller = sum(self.probability < 10**-power for power in range(1, 7))
        self.probability += self.scale * step / (2 * 4 ** (smaller - 1) if smaller else 1)
        if self.delay == self.old_delay == 0:
            self.probability *= 0.98
        self.probability = min(max(self.probability, 0), 1)
        self.old_delay = self.delay
        self.allowance = max(self.allowance - 15, 0)
