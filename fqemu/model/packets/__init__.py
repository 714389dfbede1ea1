"""What happens to packets: their events, their labels and the order in which they land."""
