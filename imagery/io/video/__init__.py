"""Video files, stacks, and photographs or frames in files of their own."""

from imagery.io.video.opening import open_video
