"""From the bytes that devices send to readings: a hazard counts if it can be read at all."""
