"""Learning the background from a sample."""
