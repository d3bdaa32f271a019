"""Stored state: the SQLite file, and writing to it off the event loop."""
