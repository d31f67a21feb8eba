"""The server behind ``imagery edit``. The page that it serves is in ``page/``."""
