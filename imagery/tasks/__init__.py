"""What users call: value ranges, automatic parameters, tiles and refinement around the models."""
