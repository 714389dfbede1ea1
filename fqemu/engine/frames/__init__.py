"""The frames engine: the reference, in plain Python. Its packets are scapy frames."""
