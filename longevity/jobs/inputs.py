"""A job's keys and files to its valuation basis and its book."""

from longevity.analysis.basis import Conventions, ValuationBasis
from longevity.analysis.book import BoundBook
from longevity.analysis.book_basis import BookKeys
from longevity.analysis.dates import decimal_year
from longevity.jobs.cohorts import read_before_retirement, read_cohorts
from longevity.jobs.schema import BookJob
from longevity.readers.book import read_book
from longevity.readers.curve import read_curve
from longevity.readers.files import InputFiles


def read_basis(job: BookJob, files: InputFiles) -> ValuationBasis:
    day, cohorts = job.valuation_date, job.cohorts.items()
    conventions = {
        key: getattr(job, key)
        for key, field in Conventions.model_fields.items()
        if key in job.model_fields_set or getattr(job, key) != field.default
    }
    return ValuationBasis(
        curve=read_curve(files, job.curve, valuation_date=day),
        cohorts=read_cohorts(job.cohorts, files, date=decimal_year(day)),
        curves={name: read_curve(files, c.curve, valuation_date=day) for name, c in cohorts if c.curve},
        currencies={name: c.currency for name, c in cohorts if c.currency},
        exchange_rates={name: c.exchange_rate for name, c in cohorts if c.exchange_rate},
        before_retirement={
            name: read_before_retirement(name, c, files) for name, c in cohorts if c.before_retirement
        },
        files=files,
        **conventions,
        **{key: value for key, value in job.given.items() if key in BookKeys.model_fields},
    )


def read_bound_book(job: BookJob, files: InputFiles) -> BoundBook:
    basis = read_basis(job, files)
    return BoundBook(
        basis,
        read_book(
            files, job.book, ages=basis.age_ranges, valuation_date=job.valuation_date, terms=basis.book.terms
        ),
    )
