"""The whole process beside a scikit-image script."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import harness
from imagery.restoration.degradation import add_noise

PEER = """
import sys
from skimage import img_as_ubyte, io, restoration
io.imsave(sys.argv[2], img_as_ubyte(restoration.denoise_tv_chambolle(io.imread(sys.argv[1])).clip(0, 1)))
"""


def start_up(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        harness.save(Path(folder, "in.png"), add_noise(harness.load_set(data, "set12")["08"]))
        ours = [harness.script("imagery"), "denoise", "in.png", "--overwrite", "--quiet"]
        cold = harness.run_measured(ours, cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"})
        commands = {
            "imagery denoise": ours,
            "scikit-image script": [sys.executable, "-c", PEER, "in.png", "peer.png"],
            "imagery --help": [harness.script("imagery"), "--help"],
        }
        turns = [
            [harness.run_measured(command, cwd=folder) for command in commands.values()] for _ in range(9)
        ]
    rows = [(name, *usage) for name, usage in zip(commands, np.median(turns, axis=0), strict=True)]
    harness.table(
        "Whole process on a 512² PNG",
        ["", "seconds", "peak MB"],
        [*rows, ("imagery denoise, first run", *cold)],
    )
