"""The ways to write a blur. ``--help`` shows them, so this module imports nothing."""

SHAPE_ARGUMENTS = {
    "gaussian": "SIGMA[,SIZE]",
    "motion": "LENGTH,ANGLE",
    "disk": "RADIUS",
    "shake": "LENGTH[,SEED]",
    "box": "SIZE",
}
BLUR_FORMS = ", ".join([*map(":".join, SHAPE_ARGUMENTS.items()), "or an image, .npy or text file"])
VOLUME_FORMS = (
    "a stack of beads or of a PSF, widefield:NA,WAVELENGTH,IMMERSION, "
    "confocal:NA,WAVELENGTH,IMMERSION[,PINHOLE] or gaussian3d:Z,Y,X"
)
KERNEL_TEXT = (".txt", ".csv")
KERNEL_SUFFIXES = (".png", ".tif", ".tiff", ".npy", *KERNEL_TEXT)  # those that keep a faint tail
