"""The coarse grid on which frames are analysed."""
