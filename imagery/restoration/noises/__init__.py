"""The kinds of noise. A file here is a choice of ``noise=`` and ``--noise``."""
