"""Heat in the simulated plant. It shares no model with the controller, which learns from what it measures."""
