"""Follow a camera that moves."""
