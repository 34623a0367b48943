"""A hedge job takes one of two forms, told apart by whether it has a `[problem]`."""

from pydantic import ConfigDict

from longevity.jobs.plan import Plan
from longevity.jobs.schema import Job
from longevity.keys import checked
from longevity.readers.files import InputFiles


class JobKeys(Job):
    """The other keys are those of `keys.BookHedgeKeys` or of `continuous.ProblemJob`."""

    model_config = ConfigDict(extra="allow")


def prepare(job: JobKeys, files: InputFiles) -> Plan:
    values = job.model_dump(exclude_unset=True)
    if "problem" in values:
        from longevity.jobs.hedge import continuous

        return continuous.prepare(values)
    from longevity.jobs.hedge import book, keys

    return book.prepare(checked(keys.BookHedgeKeys, values), files)
