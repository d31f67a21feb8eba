"""Jobs on videos."""
