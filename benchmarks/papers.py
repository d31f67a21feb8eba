"""Reproduce HTY Tables 1–3 with their convergence figures, and BZL Tables 1–3.

The figures go to benchmark-results/. Each cell reads "ours (the paper's)".
docs/papers.md explains the differences.
"""

import harness
import paper_bzl
import paper_hty_inpainting
import paper_hty_rpca

PARTS = {
    "hty1": paper_hty_rpca.table_1,
    "hty2": paper_hty_rpca.table_2,
    "hty3": paper_hty_inpainting.table_3,
    "bzl1": paper_bzl.table_1,
    "bzl2": paper_bzl.table_2,
    "bzl3": paper_bzl.table_3,
}

if __name__ == "__main__":
    harness.run_parts(__doc__, PARTS)
