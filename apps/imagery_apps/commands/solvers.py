"""The command ``solvers``."""

from dataclasses import fields

from imagery_apps import console
from imagery_apps.options import Version


def solvers(version: Version = False) -> None:
    """List the solvers, with their sources, conditions and options."""
    from imagery.solvers.catalogue import METHODS

    for name, method in METHODS.items():
        options = ", ".join(
            f"{field.name}={'auto' if field.default is None else field.default}" for field in fields(method)
        )
        console.say(f"{name:16} {method.source}")
        for label, text in (("fits", method.shape), ("converges", method.conditions), ("options", options)):
            console.say(f"    {label:12} {text}")
    console.say("Choose one with --solver NAME[:OPTION=VALUE,...]; `auto` takes the fastest for the model.")
    console.say("A penalty for each constraint is written penalty=10/100.")
