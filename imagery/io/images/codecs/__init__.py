"""A codec is a module with ``sizes(path)``, ``read(path)`` and ``write(path, pages, format)``.

`imagery.io.images.files` chooses among them, checks the limits and words their errors. The other
modules here serve them.
"""
