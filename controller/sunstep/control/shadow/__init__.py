"""Shadow mode: how the plant's own tracker compares with Sunstep."""
