"""Runs a solver's rounds, counts them, and holds them to a limit."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from .queries import Query
from .workers import Workers

T = TypeVar("T")


@dataclass
class Round:
    """Queries that may run at once, with a name and pool size for the history."""

    step: str
    queries: Sequence[Query]
    pool_size: int = 0


#: A piece of an algorithm: it yields rounds, is sent their answers, and returns T.
Steps: TypeAlias = Generator[Round, list[Any], T]


def together(runs: Sequence[Steps[Any]]) -> Steps[None]:
    """Advance independent runs in lock step, so that they share their rounds."""
    sending: list[tuple[Steps[Any], Any]] = [(run, None) for run in runs]
    while True:
        asking = []
        for run, answers in sending:
            try:
                asking.append((run, run.send(answers)))
            except StopIteration:
                continue
        sending, answers = [], None  # which may be large
        if not asking:
            return
        steps = {name for _, part in asking for name in part.step.split("+")}
        queries = [query for _, part in asking for query in part.queries]
        size = sum(part.pool_size for _, part in asking)
        sending = _dealt((yield Round("+".join(sorted(steps)), queries, size)), asking)


def _dealt(
    answers: list[Any], asking: list[tuple[Steps[Any], Round]]
) -> list[tuple[Steps[Any], Any]]:
    stream = iter(answers)
    return [(run, [next(stream) for _ in part.queries]) for run, part in asking]


def _relay(run: Steps[T], edit: Callable[[Round], Round | None]) -> Steps[T | None]:
    """Pass a run's rounds on as `edit` returns them, and end it at None."""
    answers: Any = None
    while True:
        try:
            asked = edit(run.send(answers))
        except StopIteration as end:
            result: T = end.value
            return result
        if asked is None:
            run.close()
            return None
        answers = None  # which may be large
        answers = yield asked


def renamed(step: str, run: Steps[None]) -> Steps[None]:
    """Give every round of a run one name."""
    return _relay(run, lambda asked: replace(asked, step=step))


class Rounds:
    """Answers rounds on the workers, and keeps a record of each."""

    def __init__(self, workers: Workers) -> None:
        self.workers, self.count = workers, 0
        self.history: list[dict[str, Any]] = []

    def run(self, steps: Steps[None], standing: Callable[[], dict[str, Any]]) -> None:
        """Drive `steps` to their end. `standing` tells what is known after a round."""
        asked: Round | None = next(steps)
        while asked is not None:
            answers, n_queries = self._answer(asked.queries)
            self.count += 1
            record = {"round": self.count, "step": asked.step}
            record |= {"pool_size": asked.pool_size, "n_queries": n_queries}
            try:
                asked = steps.send(answers)
            except StopIteration:
                asked = None
            del answers  # which may be large
            now = standing()
            self.history.append(record | now)
            self.workers.progress.end_round(self.count, now["n_selected"], now["value"])

    def _answer(self, queries: Sequence[Query]) -> tuple[list[Any], int]:
        """Return the answers, and the number of values of f behind them."""
        with self.workers.numpy_work():
            asked = [(query, query.tasks()) for query in queries]
            jobs = [(query.S.f, task) for query, tasks in asked for task in tasks]
            results = iter(self.workers.run(jobs))
        joined = [query.join([next(results) for _ in tasks]) for query, tasks in asked]
        return [answer for answer, _ in joined], sum(count for _, count in joined)


@dataclass(frozen=True)
class RoundLimit:
    """The rounds of a fit up to the one numbered `last`."""

    counter: Rounds
    last: float = np.inf
    #: The rounds that a solver may take beyond one for each item that it adds.
    credit: int = 0

    @property
    def used(self) -> int:
        return self.counter.count

    @property
    def left(self) -> float:
        return self.last - self.used

    def less(self, count: int) -> Self:
        """Keep `count` rounds back for a later stage."""
        return replace(self, last=self.last - count)

    def within(self, other: "RoundLimit") -> Self:
        """Return the tighter of two limits."""
        return replace(self, last=min(self.last, other.last))

    def lifted(self, credit: int = 0) -> Self:
        """Return no limit, for work that is abandoned if the rounds run out."""
        return replace(self, last=np.inf, credit=credit)

    def cut(self, steps: Steps[T]) -> Steps[T | None]:
        """Run `steps`. If the rounds run out first, break them off and return None."""
        return _relay(steps, lambda asked: None if self.left < 1 else asked)
