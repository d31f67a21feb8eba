"""What the user sees of a run: its progress, each outcome, and the summary."""

from collections.abc import Callable, Sequence
from pathlib import Path

from imagery.batch.jobs import Job, Listener, Outcome
from imagery.batch.scoring import mean_scores
from imagery_apps import console

_MOST_NAMED = 10


class Display(Listener):
    """Moves one bar for all ``total`` jobs, and explains the wait for the compiler once."""

    def __init__(self, show: Callable[[float], None], total: int = 1, *, quiet: bool = False) -> None:
        self._show, self._total, self._explained = show, total, quiet
        self._finished = 0
        self._begun: dict[Path, float] = {}

    def progress(self, job: Job, fraction: float) -> None:
        self._begun[job.source] = fraction
        self._draw()

    def compiling(self) -> None:
        if not self._explained:
            self._explained = True
            console.note("compiling the kernels for this machine, which only a first run has to do")

    def finish(self, outcome: Outcome) -> None:
        """Count a job as ended. Skipped ones leave the total, or the time left would be far too short."""
        self._begun.pop(outcome.job.source, None)
        if outcome.status == "skipped":
            self._total -= 1
        else:
            self._finished += 1
        self._draw()

    def _draw(self) -> None:
        self._show((self._finished + sum(self._begun.values())) / max(self._total, 1))


def tell(outcome: Outcome, quiet: bool) -> None:
    """Print how one job ended."""
    source, findings = outcome.job.source, outcome.findings
    if outcome.error:
        console.error(outcome.error)
        return
    for warning in outcome.warnings:
        console.warn(f"{source}: {warning}")
    if stopped := [report["iterations"] for report in findings.reports if not report["converged"]]:
        after = console.counted(max(stopped), "iteration")
        console.warn(f"{source}: stopped unconverged after {after}; raise --max-iter or --tol")
    if quiet or outcome.status == "skipped":
        return
    lines = list(findings.remarks)
    found = [
        report["diagnosis"]["summary"] for report in findings.reports if "summary" in report["diagnosis"]
    ]
    lines += [f"found {text}" + " (on the first of its pages)" * (len(set(found)) > 1) for text in found[:1]]
    if outcome.job.outputs:
        how = f"{outcome.seconds:.2f} s"
        if len(findings.reports) == 1:
            report, used = findings.reports[0], findings.reports[0]["parameters"]
            steps = [f"{console.counted(report['iterations'], 'iteration')} of {report['solver']}"]
            stages = steps if report["iterations"] else []
            if used.get("refined") and (stages or used.get("weight")):
                stages.append(f"the {used['prior']} prior")
            how = f"{' and '.join(stages) or 'nothing to solve'}, {how}"
        elif findings.facts.get("pages", 1) > 1:
            how = f"{findings.facts['pages']} pages, {how}"
        written = [path for role, path in outcome.job.outputs.items() if role not in outcome.kept]
        lines.append(f"wrote {', '.join(map(str, written))} ({how})")
        if kept := [str(outcome.job.outputs[role]) for role in outcome.kept]:
            lines.append(
                f"kept {', '.join(kept)} from an earlier run, whose settings may differ; see --overwrite"
            )
    lines += dict.fromkeys(note for report in findings.reports for note in report["notes"])
    if findings.input_metrics:
        lines += [
            f"before: {_format_scores(findings.input_metrics)}",
            f"after:  {_format_scores(findings.metrics)}",
        ]
    elif findings.metrics:
        lines.append(_format_scores(findings.metrics))
    for line in lines:
        console.say(f"{source}: {line}")


def summarise(outcomes: list[Outcome], passed_over: Sequence[Path], seconds: float, quiet: bool) -> None:
    """Print how a run on many files ended."""
    done, skipped, failed = (
        [outcome.job.source for outcome in outcomes if outcome.status == status]
        for status in ("done", "skipped", "failed")
    )
    summary = f"{len(done)} done, {len(skipped)} skipped, {len(failed)} failed, in {seconds:.1f} s"
    if failed:
        summary += f"; failed: {_named(failed)}"
    if quiet:
        if failed:
            console.note(summary)
        return
    if passed_over:
        console.say(f"passed over as masks or results: {_named(passed_over)}")
    if skipped:
        console.say(f"skipped because their results exist (--overwrite replaces them): {_named(skipped)}")
    if scores := [outcome.findings.metrics for outcome in outcomes if outcome.findings.metrics]:
        console.say(f"mean of {console.counted(len(scores), 'file')}: {_format_scores(mean_scores(scores))}")
    console.say(summary)


def _named(paths: Sequence[Path]) -> str:
    more = f" and {len(paths) - _MOST_NAMED} more" if len(paths) > _MOST_NAMED else ""
    return ", ".join(map(str, paths[:_MOST_NAMED])) + more


def _format_scores(scores: dict[str, float]) -> str:
    """The four measures on one line."""
    return (
        f"SNR {scores['snr']:.2f} dB, relative error {100 * scores['relative_error']:.2f}%, "
        f"PSNR {scores['psnr']:.2f} dB, SSIM {scores['ssim']:.4f}"
    )
