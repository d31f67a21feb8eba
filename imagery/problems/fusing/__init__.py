"""What the models' fused steps share."""
