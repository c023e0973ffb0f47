"""What a batch is in a SQL log: which of a statement's lists, and a statement or a transaction."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from batchopt.ingest import reasons
from batchopt.ingest.runs import Lengths
from batchopt.ingest.sql.templates import ROW
from batchopt.ingest.summary import Group, Kind
from batchopt.ingest.transactions import VARIED
from batchopt.model.timings import BatchUnit

__all__ = ["Evidence", "batch_list"]

_FEW = 0.1  # A share of the statements that does not decide what the others are.
_ALIKE = 1.2  # Transactions, or statements, within this factor are of one size.
_MOST = 0.8  # The share of all items that they must hold.
_LONG = 20  # So many statements, of a size that someone varies, are a run and not a batch.

#: The reason that most statements are in no whole transaction -> why each is then a batch.
_OBSTACLES = {
    reasons.MIXED: "their transactions mix several statements",
    reasons.ROLLED_BACK: "their transactions failed or were rolled back",
    reasons.INCOMPLETE: "their transactions are not logged from start to end",
    reasons.NO_TRANSACTION: "no transaction is logged around them",
}


def batch_list(kind: Kind, seen: Collection[Lengths]) -> tuple[int | None, bool]:
    """Which list is the batch (None if nothing tells), and whether another could be too."""
    columns = list(zip(*seen, strict=True))
    distinct = [len(set(column)) for column in columns]
    varying = {column: i for i, column in reversed(list(enumerate(columns))) if distinct[i] > 1}
    if len(varying) > 1:
        first, second = sorted(varying.values(), key=distinct.__getitem__, reverse=True)[:2]
        return first if distinct[first] > distinct[second] else None, True
    if varying:
        column, index = varying.popitem()
        return index, max(column) < max(map(max, columns))
    rows = [i for i, name in enumerate(kind.lists) if name == "values" and columns[i][0] > 1]
    index = max(rows or range(len(columns)), key=lambda i: columns[i][0])
    return index, len({column[0] for column in columns} - {1}) > 1


def _differ(pages: Collection[int]) -> bool:
    return max(pages, default=0) > _ALIKE * min(pages, default=0)


@dataclass
class Evidence:
    """One kind's ``statements`` and ``whole`` transactions. List ``index`` holds the items."""

    kind: Kind
    statements: Group
    whole: Group
    index: int

    def __post_init__(self) -> None:
        self._sizes = {lengths[self.index] for lengths, _ in self.statements.cells}
        self._transactions = Counter[Lengths]()
        for (lengths, _), cell in self.whole.cells.items():
            self._transactions[lengths] += cell.service.count
        self._sent = sum(lengths[0] * count for lengths, count in self._transactions.items())
        self._alone = sum(cell.service.count for cell in self.statements.cells.values())
        #: Whether a list of one length, in statements that repeat, may be no batch but a filter.
        self._fixed_list = (
            len(self._sizes) == 1
            and self.kind.lists[self.index] in ("in", "any", "all", "some", "array")
            and any(lengths[0] > 1 for lengths in self._transactions)
        )
        self._is_filter = self._fixed_list and bool(
            re.search(r"WHERE .* = \?", self.kind.statement or "")
        )

    def size(self, transaction: Lengths) -> int:
        """The items in a transaction."""
        return transaction[0 if self._is_filter else 2 + self.index]

    @property
    def counts_lone_statements(self) -> bool:
        """Whether a statement outside a transaction is one of its own, timed with its commit."""
        is_timed = not (self.kind.variant and self._transactions)
        return is_timed and not self.statements.cut and not self._is_filter

    def left_out(self) -> Counter[str]:
        """The statements that are in no batch if transactions are the batches."""
        reason = reasons.INCOMPLETE if self.statements.cut else reasons.NO_TRANSACTION
        lone = 0 if self.counts_lone_statements else self._alone
        return self.statements.left_out + Counter({reason: lone})

    def obstacle(self) -> str:
        """The reason that keeps most statements out of whole transactions."""
        reasons_found = self.left_out() + Counter({reasons.NO_TRANSACTION: self._used - self._sent})
        return max(reasons_found, key=reasons_found.__getitem__, default=reasons.NO_TRANSACTION)

    @property
    def _used(self) -> int:
        return self._sent + self._alone * self.counts_lone_statements

    def unit(self, stated: str | None) -> BatchUnit:
        """The unit that the caller ``stated``, or else the one that the log shows."""
        by_row = self._sizes <= {1} or self._is_filter
        if stated == "statement":
            return BatchUnit("statement", "you said so")
        if stated:
            return BatchUnit("transaction", "you said so", by_row)
        if not self._transactions:
            return BatchUnit("statement", _OBSTACLES[self.obstacle()])
        if by_row:
            return BatchUnit("transaction", "its rows are sent one at a time", by_row)
        left_out = self.left_out()
        if left_out[reasons.MIXED] > _FEW * (self._sent + left_out[reasons.MIXED]):
            return BatchUnit("statement", _OBSTACLES[reasons.MIXED])
        if left_out.total() > self._used:
            return BatchUnit("statement", _OBSTACLES[left_out.most_common(1)[0][0]])
        if self._mostly_alone():
            return BatchUnit("statement", "most are sent outside transactions")
        if self._pages_of_a_load():
            return BatchUnit("statement", "their size is what varies inside the transactions")
        return BatchUnit("transaction", "each holds one kind of statement")

    def doubts(self) -> Iterator[str]:
        """Why the log does not settle that transactions are the batches, with these sizes."""
        if self._fixed_list and self._sizes != {1}:
            taken = "one item" if self._is_filter else "that many items"
            yield (
                f"its list always has {max(self._sizes):,} items, and each statement was taken as "
                f"{taken}. If that is wrong, add a /* batch_size=K */ tag."
            )
        elif self._pages_vary(self._items()) and self.kind.lists not in (ROW, ("items",)):
            yield (
                "both its transactions and the statements in them vary in size. If it is the "
                "statements' size that you set, give --batch-unit statement."
            )
        lost = self.left_out()[reasons.INCOMPLETE]
        if lost > self._used or self.whole.cut:
            yield (
                "the log seems to lack some of its transactions' statements, so sizes may be too "
                "small. Log every statement, with the process or thread that sent it."
            )

    def _mostly_alone(self) -> bool:
        """Whether the transactions are other work, beside batches that commit by themselves.

        They are if they are few or, where they hold batched reads too, the fewer.
        """
        cells = self.statements.cells
        sizes = {lengths[self.index] for (lengths, _), cell in cells.items() if cell.service.count}
        share = _FEW if all(guest.target for guest in self.whole.guests) else 1.0
        return len(sizes) > 1 and self._transactions.total() < share * self._alone

    def _items(self) -> Counter[Lengths]:
        return Counter({one: self.size(one) * n for one, n in self._transactions.items()})

    def _pages_vary(self, items: Counter[Lengths]) -> bool:
        """Whether the statements' sizes are more than a driver's way to split a batch."""
        varied = sum(count for one, count in items.items() if one[1] == VARIED)
        full_pages = {one[1] for one in items if 0 < 2 * one[1] <= self.size(one)}
        largest = max((one[1] for one in items), default=0)
        return 2 * varied > items.total() or _differ([*full_pages, largest])

    def _pages_of_a_load(self) -> bool:
        items = self._items()
        below = 0
        for middle in sorted(items, key=self.size):
            if 2 * (below := below + items[middle]) >= items.total():
                break
        low, high = self.size(middle) / _ALIKE, self.size(middle) * _ALIKE
        alike = Counter({one: n for one, n in items.items() if low <= self.size(one) <= high})
        # A driver splits batches of one size in one way.
        pages: dict[int, list[int]] = {}
        for one in alike:
            pages.setdefault(self.size(one), []).append(one[1])
        differ = any(map(_differ, pages.values())) or self._pages_vary(alike)
        if differ and alike.total() >= _MOST * items.total():
            return True
        return self._pages_vary(items) and self._sent >= _LONG * self._transactions.total()
