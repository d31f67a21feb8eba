"""The TV models without a blur."""
