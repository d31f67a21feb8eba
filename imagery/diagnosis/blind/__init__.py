"""Find a blur from the picture alone. Start at `search.find_blur`."""
