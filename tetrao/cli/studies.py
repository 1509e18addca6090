"""Commands that run whole studies."""

import textwrap
from typing import TYPE_CHECKING

from tetrao.base.display import text_table
from tetrao.cli.output import Output

if TYPE_CHECKING:
    from tetrao.study.run import Results


def _finished(results: "Results") -> Output:
    paragraphs = [*results.answer, *(f"Warning: {warning}" for warning in results.warnings)]
    text = "\n\n".join(
        [*(textwrap.fill(paragraph, 100) for paragraph in paragraphs), f"The report is {results.report}"]
    )
    return Output(
        f"\n{text}", {"report": results.report, "answer": results.answer, "warnings": results.warnings}
    )


def demo(name: str, out: str | None = None) -> Output:
    from tetrao.study.demo import run_demo

    return _finished(run_demo(name, out))


def run(study: str, out: str | None = None) -> Output:
    from tetrao.study.run import run_study

    return _finished(run_study(study, out=out))


def reproduce(paper: str | None, seed: int) -> Output:
    from tetrao.study import papers

    found = {name: papers.reproduce(name, seed, True) for name in ([paper] if paper else papers.PAPERS)}
    text = "\n\n".join(f"{title}\n\n{text_table(table)}" for title, table in found.values())
    return Output(text, {name: table for name, (_, table) in found.items()})
