"""The folder of a comparison: what may be written there, and writing all but the runs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from grazelab.core import space
from grazelab.core.outputs import check_folder, check_output, writing
from grazelab.core.result import Result
from grazelab.core.scenario import Scenario
from grazelab.core.stepper import snapshot_times
from grazelab.core.store.writing import check_result_output
from grazelab.core.types import PathLike
from grazelab.validation.comparison import figures, report, with_rules
from grazelab.validation.comparison.evidence import Evidence
from grazelab.validation.comparison.filming import filming
from grazelab.validation.comparison.tables import Mean, means_of, write_means
from grazelab.validation.comparison.tier_runs import ORDER
from grazelab.validation.html_report import page
from grazelab.viz.plotting import save_figure

REPORT = "report.html"
_RUN_FILES = tuple(f"{name}.h5" for name in (*ORDER, "replicates")) + with_rules.FILES
_FILES = (REPORT, "tiers.png", "means.csv", "controls.csv", "movie.mp4", *_RUN_FILES)

Finish = Callable[[Evidence, int, Sequence[Mean], Sequence[Mean]], None]  # with the seed, means and mixed means


def cleared_folder(scenario: Scenario, output: PathLike, *, force: bool, has_lattice: bool) -> Path:
    """Refuse a folder that will not do, or else remove an earlier comparison from it."""
    width, height = scenario.settings.ibm.size
    patches = width * height * space.site_count(scenario.settings) * has_lattice
    folder = check_folder(output, force=force, size=len(snapshot_times(scenario.settings.run)) * (4 * patches + 4e4))
    for name in _FILES:
        (check_result_output if name in _RUN_FILES else check_output)(folder / name, force=force)
    for name in _FILES:  # or, were this comparison to stop, an earlier report would pass for that of its runs
        (folder / name).unlink(missing_ok=True)
    return folder


@contextmanager
def reporting(folder: Path, so_far: Evidence, runs: Iterable[Result], *, in_parallel: bool) -> Iterator[Finish]:
    """Begin the movie and the figure of the tiers, which need no control runs. Yields a function to write the rest."""
    with ExitStack() as stack:
        film = None
        if filmed := [result for result in runs if len(result.snapshot_time)]:
            film = stack.enter_context(filming(filmed[-1], folder / "movie.mp4", in_parallel=in_parallel))
        series = figures.series_figure(so_far, figures.shown(so_far))
        save_figure(series, folder / "tiers.png")

        def finish(evidence: Evidence, seed: int, means: Sequence[Mean], mixed_means: Sequence[Mean]) -> None:
            write_means(folder / "means.csv", means)
            rows = [replace(row, model=f"{row.model}, mixed") for row in mixed_means]
            rows += means_of([each.ensemble for each in evidence.controls if each.ensemble], evidence.measures)
            if rows:
                write_means(folder / "controls.csv", rows)
            body = report.overview(evidence, series, folder / "tiers.png")
            body += report.appendix(evidence, seed, film() if film else None)
            with writing(folder / REPORT) as draft:
                draft.write_text(page(evidence.scenario.title, *body), encoding="utf-8")

        yield finish
