import fqemu


class Impatient:
    patience: float = 0.02

    def on_leaving(self, queue, packet):
        return fqemu.DROP if packet.waited > self.patience else fqemu.PASS


class Gentle:
    kept: float = 0.8

    def on_loss(self, tcp):
        tcp.window *= self.kept
