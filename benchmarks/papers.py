"""Reproduce HTY Tables 1–3 with their convergence figures, and BZL Tables 1–3.

Each cell reads "ours (the paper's)". docs/papers.md explains the differences.
"""

from pathlib import Path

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
    parser = harness.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--figures", type=Path, default=Path("benchmark-results"))
    arguments = parser.parse_args()
    arguments.figures.mkdir(parents=True, exist_ok=True)
    for name in arguments.only:
        PARTS[name](arguments.data, arguments.figures)
