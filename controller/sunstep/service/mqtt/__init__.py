"""The broker: connections, topics, payloads, and what is read from and written to them."""
