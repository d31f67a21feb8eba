"""Compiling ahead of time, by running each job on small made-up inputs."""
