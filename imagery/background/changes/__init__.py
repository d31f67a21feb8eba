"""Which cells of a frame differ from the background, and why."""
