"""Samples that were replaced, as by salt and pepper."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from imagery._runtime import Array, Progress, part
from imagery.diagnosis.findings import Diagnosis
from imagery.diagnosis.impulses import find_impulses
from imagery.functions import L1
from imagery.problems.observation import EXACT, SQUARED, Fidelity
from imagery.restoration.noises import gaussian
from imagery.restoration.noises.base import Noise
from imagery.restoration.priors import tv
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Task

_FINDING_WEIGHT = 0.7  # of TV-L1: larger finds clumps of impulses, and takes more detail for them
_NOISY = 0.02  # the level from which denoising the other samples gains more than it smooths away


class Impulse(Noise):
    """With a weight and a convex prior, an ℓ1 fidelity. Otherwise that only finds the pixels to fill."""

    fidelity = Fidelity(partial(L1, 1.0), 1)

    def assess(self, task: Task) -> Diagnosis:
        data, known = task.observed.data, task.observed.known
        finder = Task(task.observed, Diagnosis(), task.solver.fresh(), task.weight or _FINDING_WEIGHT)
        robust = (tv.CHOICE.restore(finder.on(plane[None], known, self.fidelity), None)[0] for plane in data)
        hit = np.array([find_impulses(*pair, known) for pair in zip(data, robust, strict=True)])
        # Impulses that strike channels one by one would leave too few whole pixels.
        together = hit.any(axis=0).mean() <= max(1.5 * hit.mean(), 0.3)
        pieces = _spared(task, hit, 1 if together else len(data))
        return replace(task.found, noise="impulse", impulses=hit, between=tuple(map(self._between, pieces)))

    def _between(self, piece: Task) -> Diagnosis | None:
        exact = piece.found.kernel is None and not piece.found.sigma and self.measure(piece.observed) < _NOISY
        return None if exact else gaussian.CHOICE.diagnose(piece)

    def remove(self, task: Task, prior: Prior, progress: Progress | None) -> Array:
        if (hit := task.found.impulses) is None:
            return super().remove(task, prior, progress)
        task.solver.chosen["impulse_fraction"], count, results = (
            float(hit.mean()),
            len(task.found.between),
            [],
        )
        for index, (piece, found) in enumerate(
            zip(_spared(task, hit, count), task.found.between, strict=True)
        ):
            stage = part(progress, index / count, (index + 1) / count)
            if found is None:
                results.append(
                    prior.restore(piece.on(piece.observed.data, piece.observed.known, EXACT), stage)
                )
            else:
                results.append(gaussian.CHOICE.remove(replace(piece, found=found), prior, stage))
        result, known = np.concatenate(results), task.observed.known
        exact = np.repeat([found is None for found in task.found.between], len(hit) // count)
        result[exact] = np.where(hit | (False if known is None else ~known), result, task.observed.data)[
            exact
        ]
        return result


def _spared(task: Task, hit: Array, groups: int) -> Iterator[Task]:
    """Each group of channels, with the pixels that were ``hit`` as missing."""
    known = task.observed.known
    for data, struck in zip(np.split(task.observed.data, groups), np.split(hit, groups), strict=True):
        spared = np.asarray(~struck.any(axis=0) & (True if known is None else known))
        good = spared if spared.any() else known  # nothing would be left to fill from
        piece = (
            task.on(data, None, SQUARED)
            if good is None or good.all()
            else task.on(data * good, good, SQUARED)
        )
        yield replace(piece, weight=None)


CHOICE = Impulse()
