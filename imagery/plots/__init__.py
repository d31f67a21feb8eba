"""Figures that show what a command did. Importing any module here loads matplotlib."""
