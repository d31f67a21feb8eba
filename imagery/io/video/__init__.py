"""Video files, stacks and folders of frames."""
