"""One drive as the controller knows it: its state, its filtered angle, and what has been learned of it."""
