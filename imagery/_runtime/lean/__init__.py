"""A quicker way through numba's compiler, to machine code that does the same.

Most of a first run goes into writing, parsing and optimising LLVM code that is then thrown away. These
modules write less of it. They reach into numba, so `compiled` takes them only with the versions that they are
tested on.
"""
