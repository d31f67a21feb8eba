"""Stacks as volumes: their axes, and reading and writing them a plane at a time."""
