"""Which question a Modbus reply answers.

A reply does not repeat its address: it shows only its unit, its function and its length, here called its shape. On TCP
it has a transaction id too, but simple gateways put the newest on whatever their serial line says next. So the ledger
keeps every request that may still be answered, and counts on one thing: that a unit answers in the order it was asked.
"""

import struct
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from connectors.modbus.codec import TABLE_SIZE, Table
from connectors.modbus.framing import REFUSED, Frame, reply_size

FUNCTIONS = {Table.COIL: 1, Table.DISCRETE: 2, Table.HOLDING: 3, Table.INPUT: 4}
_STILL_TO_COME = (5, 11)  # exceptions after which the reply itself may yet arrive
_ANY_UNIT = (0, 255)  # on TCP, these say that the unit is of no significance
_OWED_FOR = 30  # time-outs, after which a reply is taken never to come
_IDLE_FOR = 6  # or so many after a later reply of the unit's, which shows that it has not stalled
_MOST_DEBTS = 512
_REGULAR = 30.0  # s: three replies that we did not ask for within so long are another master's
_LEAST_QUIET = 5.0
_WARY_FOR = 120.0

Shape = tuple[int, int, int]


class Question(NamedTuple):
    unit: int
    table: Table
    start: int
    length: int  # in registers or bits
    register_size: int = 2

    @property
    def pdu(self) -> bytes:
        return struct.pack(">BHH", FUNCTIONS[self.table], self.start, self.length)

    @property
    def size(self) -> int:
        """How many bytes of data answer it."""
        return (self.length + 7) // 8 if self.table.holds_bits else self.register_size * self.length

    @property
    def shape(self) -> Shape:
        return self.unit, FUNCTIONS[self.table], self.size


@dataclass(eq=False)
class Debt:
    """A request that may still be answered. While `anyones`, a gateway may pass its reply off as another unit's."""

    question: Question
    transaction: int | None
    sent: float
    anyones: bool


class Ledger:
    """`surplus` counts, by unit, the replies that could have passed for ours and that no request accounts for."""

    def __init__(self, timeout: float) -> None:
        self.surplus: dict[int, int] = {}
        self._timeout = timeout
        self._heard: dict[int, float] = {}
        self._debts: deque[Debt] = deque(maxlen=_MOST_DEBTS)
        self._asked: dict[Shape, dict[Question, bytes | None]] = {}  # with the last answer to each
        self._previous: dict[int, bytes] = {}
        self._strangers: dict[Shape, deque[float]] = {}

    def owe(self, question: Question, transaction: int | None, moment: float) -> Debt:
        self._debts.append(Debt(question, transaction, moment, anyones=transaction is not None))
        return self._debts[-1]

    def is_ambiguous(self, question: Question, own: Collection[Debt], moment: float) -> bool:
        """Whether a reply still owed, and not to one of the attempts in `own`, could pass for the answer."""
        for debt in [each for each in self._debts if self._has_lapsed(each, moment)]:
            self._debts.remove(debt)
        self._asked.setdefault(question.shape, {}).setdefault(question)
        unit, *rest = question.shape
        return any(
            debt not in own and list(debt.question.shape[1:]) == rest and (debt.anyones or debt.question.unit == unit)
            for debt in self._debts
        )

    def _has_lapsed(self, debt: Debt, moment: float) -> bool:
        heard = self._heard.get(debt.question.unit, debt.sent)
        idle = heard > debt.sent and moment - heard > _IDLE_FOR * self._timeout
        return idle or moment - debt.sent > _OWED_FOR * self._timeout

    def fence(self, question: Question) -> Question:
        """A question of another shape, whose answer shows that earlier replies are past. If possible, a proven one."""
        for shape, answers in self._asked.items():
            if shape[0] == question.unit and shape != question.shape:
                for other in (each for each, answer in answers.items() if answer):
                    return other
        length = 1 if question._replace(length=1).size != question.size else 9 if question.table.holds_bits else 2
        return question._replace(start=min(question.start, TABLE_SIZE - length), length=length)

    def waive(self, question: Question) -> None:
        """Stop waiting for replies to `question` if no other has its shape, since then none can be misplaced."""
        if len(self._asked[question.shape]) == 1:
            self._debts = deque((debt for debt in self._debts if debt.question != question), _MOST_DEBTS)

    def may_be_repeat(self, question: Question, frame: Frame) -> bool:
        """Whether this is word for word the last answer to another question, and new for this one."""
        answers = self._asked.get(question.shape, {})
        return frame.unit == question.unit and answers.get(question) != frame.pdu and frame.pdu in answers.values()

    def accept(self, question: Question, pdu: bytes) -> None:
        self._asked[question.shape][question] = pdu

    def settle(self, frame: Frame, moment: float) -> Debt | None:
        """The oldest request that the frame fits. Those before it to the same unit will not be answered now."""
        if len(frame.pdu) < 2 or reply_size(frame.pdu) != len(frame.pdu):
            return None
        debts = list(self._debts)
        if frame.transaction is not None:
            debts = debts[: next((at + 1 for at, each in enumerate(debts) if each.transaction == frame.transaction), 0)]
        debt = next((each for each in debts if _fits(frame, each, debts[-1])), None)
        repeated, self._previous[frame.unit] = self._previous.get(frame.unit) == frame.pdu, frame.pdu
        if debt is None:
            if frame.transaction is None and not repeated:
                self._note_stranger(frame, moment)
        elif not (frame.pdu[0] & REFUSED and frame.pdu[1] in _STILL_TO_COME):
            self._heard[debt.question.unit] = moment
            unit = frame.unit if frame.unit not in _ANY_UNIT else debts[-1].question.unit
            for passed in debts[: debts.index(debt) + 1]:
                passed.anyones = False
                if passed.question.unit == unit or (passed is debt and debt.question.unit in _ANY_UNIT):
                    self._debts.remove(passed)
        return debt

    def _note_stranger(self, frame: Frame, moment: float) -> None:
        shape = frame.unit, frame.pdu[0], frame.pdu[1]
        if shape in self._asked:
            self._strangers.setdefault(shape, deque(maxlen=3)).append(moment)
        if shape in self._asked or frame.pdu[0] & REFUSED:
            self.surplus[frame.unit] = self.surplus.get(frame.unit, 0) + 1

    def is_contested(self, question: Question, moment: float) -> bool:
        """Whether another master regularly gets replies of this shape. It has stopped once it misses three turns."""
        seen = list(self._strangers.get(question.shape, ()))
        if len(seen) < 3 or (span := seen[-1] - seen[0]) > _REGULAR:
            return False
        return moment - seen[-1] < max(1.5 * span, _LEAST_QUIET)

    def is_wary(self, unit: int, moment: float) -> bool:
        return any(shape[0] == unit and moment - seen[-1] < _WARY_FOR for shape, seen in self._strangers.items())


def is_from(frame: Frame, unit: int) -> bool:
    return frame.unit == unit or (frame.transaction is not None and (frame.unit in _ANY_UNIT or unit in _ANY_UNIT))


def _fits(frame: Frame, debt: Debt, labelled: Debt) -> bool:
    """`labelled` is the request whose transaction id the frame bears."""
    unit, function, size = debt.question.shape
    if not (is_from(frame, unit) or (debt.anyones and is_from(frame, labelled.question.unit))):
        return False
    return frame.pdu[0] == function | REFUSED or (frame.pdu[0], frame.pdu[1]) == (function, size)
