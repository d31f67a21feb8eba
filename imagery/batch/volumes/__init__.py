"""The image commands on stacks, in three dimensions."""
