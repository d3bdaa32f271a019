"""Pure planning: the sky and an SCA's situation in, a schedule of moves out."""
