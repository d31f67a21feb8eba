"""Carry out a plan: run its jobs, show and record their outcomes, and set the exit status."""

import time
from contextlib import closing
from typing import Any

import typer

from imagery.batch.jobs import Work
from imagery.batch.planning import Plan, check_plan
from imagery.batch.runner import run_jobs
from imagery.errors import OptionError
from imagery_apps import console
from imagery_apps.display import Display, summarise, tell
from imagery_apps.options import Running
from imagery_apps.reports import RunReport


def run_plan(command: str, work: Work, plan: Plan, running: Running, settings: dict[str, Any]) -> None:
    """Do every job of ``plan``, and exit with status 1 if one fails. ``settings`` go into the report."""
    start = time.perf_counter()
    check_plan(plan, running.report)
    report = None
    if running.report:
        report = RunReport(running.report, command, settings, resume=plan.many, overwrite=running.overwrite)
    label = console.counted(len(plan.jobs), "file") if plan.many else plan.jobs[0].source.name
    ended = []
    with console.progress_bar(f"{command} {label}", quiet=running.quiet) as show:
        display = Display(show, len(plan.jobs), quiet=running.quiet)
        outcomes = run_jobs(
            work,
            plan.jobs,
            many=plan.many,
            workers=running.jobs,
            scheduler=running.scheduler,
            listener=display,
        )
        try:
            with closing(outcomes):
                for outcome in outcomes:
                    if outcome.wrong_usage:
                        raise OptionError(outcome.error)
                    display.finish(outcome)
                    tell(outcome, running.quiet)
                    ended.append(outcome)
                    if report:
                        report.add(outcome)
        finally:
            if report:
                report.save()
    if plan.many:
        summarise(ended, plan.passed_over, time.perf_counter() - start, running.quiet)
    if any(outcome.status == "failed" for outcome in ended):
        raise typer.Exit(console.FAILED)
