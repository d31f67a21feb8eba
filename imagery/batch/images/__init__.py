"""Jobs on images."""
