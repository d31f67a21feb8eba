"""The way of a volume to the pipeline: its options, its channels and its blocks."""
