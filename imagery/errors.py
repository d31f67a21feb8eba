"""The exceptions and the warning that Imagery raises on purpose."""


class ImageryError(ValueError):
    """Input that cannot be used. The message is one line with the cause and the remedy."""


class OptionError(ImageryError):
    """A setting that is wrong whatever the data: the command line treats it as wrong usage."""


class ImageryWarning(UserWarning):
    """The work was done, but the result may not be what the caller expects."""


def require(holds: object, message: str) -> None:
    """Refuse a setting, with ``message``, unless ``holds`` is true."""
    if not holds:
        raise OptionError(message)
