"""Several passes, under several top-codes, in one reading of the rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from nsum._passes.driver import Pass
from nsum._passes.first_pass import Sample
from nsum._passes.jobs import Job
from nsum._passes.second_pass import READING_AGAIN, Breakdown, SecondPass, Witnessed, reread
from nsum._passes.spec import Spec


def read_together(
    sample: Sample, works: Sequence[Pass[Any]], capped: Sequence[SecondPass]
) -> tuple[list[Any], list[tuple[Sample, Breakdown]]]:
    """The results of the `works`, and those of the `capped` passes, each with the sample under its spec.

    Such a spec differs from the sample's only in its caps, and has no ranges, whose values follow the caps.
    """
    results = reread(sample, _Together((*works, *(_Capped(own, own.spec) for own in capped))), READING_AGAIN)
    return results[: len(works)], [
        (replace(sample, spec=work.spec, tally=replace(sample.tally, moments=moments)), result)
        for work, (result, _, moments) in zip(capped, results[len(works) :], strict=True)
    ]


@dataclass(frozen=True)
class _Together(Pass[list[Any]]):
    works: tuple[Pass[Any], ...]

    def empty(self) -> list[Any]:
        return [work.empty() for work in self.works]

    def of_job(self, job: Job) -> list[Any]:
        return [work.of_job(job) for work in self.works]

    def add(self, total: list[Any], later: list[Any]) -> list[Any]:
        return [work.add(*own) for work, *own in zip(self.works, total, later, strict=True)]

    def merge(self, first: list[Any], later: list[Any]) -> list[Any]:
        return [work.merge(*own) for work, *own in zip(self.works, first, later, strict=True)]


@dataclass(frozen=True)
class _Capped(Witnessed[Any]):
    spec: Spec

    def of_job(self, job: Job) -> tuple[Any, int, Any]:
        return super().of_job(job.capped_as(self.spec))
