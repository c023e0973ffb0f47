"""What every kind of traffic tells the code that decides and reports."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

from batchopt.model.aims import Aim

__all__ = ["Traffic"]


class Traffic(ABC):
    """A frozen dataclass whose fields are its keys in a system."""

    #: The aim, unless the user names another.
    aim: ClassVar[type[Aim]]
    #: For the report: when this kind is the right one, and how load moves the best settings.
    assumption: ClassVar[str]
    load_effect: ClassVar[str]

    # Which settings can run.

    @property
    @abstractmethod
    def largest_batch(self) -> int:
        """The most jobs that can ever share a batch."""

    @abstractmethod
    def fills(self, sizes: Sequence[int]) -> bool:
        """Whether batches of these sizes, one per job type, always fill without a timeout."""

    @abstractmethod
    def steps_near(self, size: int, count: int) -> list[int]:
        """Sizes past which the figures jump: up to ``count`` on each side of this one."""

    # Less and more load.

    @property
    @abstractmethod
    def level(self) -> int:
        """The load as one number, of which the user may give a range."""

    @abstractmethod
    def at(self, level: int) -> Self:
        """The same traffic at another level."""

    @abstractmethod
    def hardest_levels(self, size: int, low: int, high: int) -> Sequence[int]:
        """The levels inside a range at which a size does worse than at those around."""

    @abstractmethod
    def faster(self, factor: float) -> Self:
        """The same traffic on a clock that runs so many times faster."""

    @abstractmethod
    def what_ifs(self) -> Iterator[tuple[str, Self]]:
        """Other loads to show, each with the key that differs."""

    # Words.

    @abstractmethod
    def describe(self, key: str) -> str:
        """One key's value in words, such as "300 clients"."""

    @abstractmethod
    def describe_levels(self, low: int, high: int) -> str:
        """A range of levels in words, such as "200 to 400 clients"."""

    @abstractmethod
    def without_timeout(self, sizes: Sequence[int]) -> str:
        """The sentence that says why these sizes need a timeout."""
