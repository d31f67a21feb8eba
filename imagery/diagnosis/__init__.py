"""What a picture suffers from, read off the picture."""
