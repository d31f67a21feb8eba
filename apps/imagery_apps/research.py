"""The commands for researchers."""


def solvers() -> None:
    """List the solvers."""


def compare_solvers() -> None:
    """Compare solvers."""
