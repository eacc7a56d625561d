"""Messages in, estimates out: everything that a live node and a replay share."""
