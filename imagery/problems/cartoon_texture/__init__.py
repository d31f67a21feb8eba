"""Meyer's model."""
