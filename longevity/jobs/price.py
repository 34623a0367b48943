"""The price job: its keys and its size."""

from longevity.analysis.price.pricing import PriceAnalysis, PriceOptions, check_options
from longevity.jobs.inputs import read_basis, read_bound_book
from longevity.jobs.plan import Workload
from longevity.jobs.schema import BookJob
from longevity.readers.book import BookSource
from longevity.readers.files import InputFiles


class JobKeys(PriceOptions, BookJob):
    """The book is for bespoke swaps only."""

    book: BookSource | None = None  # type: ignore[assignment]


def prepare(job: JobKeys, files: InputFiles) -> PriceAnalysis:
    check_options(job, has_book=job.book is not None)
    bound = read_bound_book(job, files) if job.book else None
    return PriceAnalysis(bound.basis if bound else read_basis(job, files), job, bound)


def size(analysis: PriceAnalysis) -> Workload:
    basis, bound, scenarios = analysis.basis, analysis.bound, analysis.options.scenarios
    count, book = len(analysis.instruments), bound.projection_seconds if bound else 0
    return Workload(
        seconds=basis.fit_seconds + book + scenarios * analysis.scenario_seconds,
        counts={"instruments": count, "cohorts": len(basis.cohorts), "scenarios": scenarios},
        client_memory=(bound.client_memory if bound else 5e8) + 100 * scenarios,
        disk=5e6 + 40 * count * scenarios,
    )
