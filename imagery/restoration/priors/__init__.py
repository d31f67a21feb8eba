"""The priors. A file here is a choice of ``prior=`` and ``--prior``."""
