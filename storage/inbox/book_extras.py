"""A book's other columns. Most are ignored; one that may change what a deal pays fails the deals that fill it."""

import difflib
import re
from collections.abc import Callable

from schemas.market import PAIR
from storage.inbox.book_layout import BOOK, VOCABULARIES
from storage.inbox.tables.cells import Cell, CellError, is_blank, parse_pair, plain, word
from storage.inbox.tables.layout import header_word
from storage.inbox.tables.table import Table

_NOT_MODELLED = re.compile(
    r"barrier|knock|rebate|(?<!risk )weight|trigger|touch|digital|binary|payout|payoff (type|style)|quanto|lookback|"
    r"bermud|exercise (dates|schedule)|strike ?\d|(upper|lower|second|high|low) strike|accrual|"
    r"strike (spread|offset|adjust|percent)|(fixing|observation) (lag|offset)|"
    r"\b(ki|ko|caps?|capped|floors?|floored|target|lock ?out)\b|"
    r"障碍|敲入|敲出|(?<!风险)权重|加权|封顶|保底|上限|下限|触发|触碰|二元|回望|目标收益|补偿|返还"
)
_NOT_MODELLED_CAUSE = "this term changes the payoff and is not modelled, so the deal cannot be valued"
_EXOTIC = re.compile(r"bermud|barrier|knock|touch|digital|binary|lookback|百慕大|障碍|敲入|敲出|触碰|二元|回望")
_STRUCTURE = re.compile(r"(structure|product name|(product )?sub ?type|产品名称|(产品)?结构)$")
_WINDOW_END = re.compile(r"(window|exercise) end|last exercise|行权(结束|截止)")
_FIXING_PERIOD = re.compile(
    r"(fixing|averag\w*|observation) (start|end|period)|(first|last) fix|观察(起始|开始|结束|截止|期)"
)
_CURRENCY = re.compile(r"(ccy|currency|币种|货币)$")
_CALL_CURRENCY = re.compile(r"call (ccy|currency)$|看涨(币种|货币)")
_UNDERLYING = re.compile(r"(underlying|标的|标的资产)$")
_SCALES_PAYOFF = re.compile(r"leverage|gearing|multiplier|participation|杠杆|参与率|乘数|倍数")
_PART_EXERCISED = re.compile(r"exercised (amount|notional)|partial(ly)? exercise|已行权(金额|本金)|部分行权")
_NOTIONAL_CURRENCY = re.compile(r"(notional|nominal|amount|base) ?(ccy|cur|currency)$|(本金|金额|基准)(币种|货币)")
_STATUS = re.compile(r"(deal |trade )?(status|state)$|(交易)?状态$")
_ENDED = re.compile(r"cancel|terminat|void|delet|unw[io]u?nd|novated|closed ?out|撤销|取消|作废|终止|平仓")
_NOTHING = re.compile(
    r"0+([.,]0+)?%?|no?|false|equal|(plain )?vanilla|standard|cny|否|等权|等权重|普通|香草", re.IGNORECASE
)
_ONE = re.compile(r"1([.,]0+)?|100([.,]0+)?%")
_OPTIONAL = ("pair", "start_date", "delivery_date", "exercise_date", "fixing_dates", "fixing_source")


def refuse_unmodelled_terms(table: Table) -> None:
    for place, header in enumerate(table.headers):
        if header and place not in table.places.values():
            _check_column(table, place, header)


def _check_column(table: Table, place: int, header: str) -> None:
    name = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).strip().lower()
    meaning = BOOK.spellings.get(header_word(header), ("", 0))[0]
    if meaning in BOOK.keys or header_word(header) in BOOK.any_key or _STRUCTURE.match(name):
        _check_second_key(table, place)
    elif meaning == "start_date" or _WINDOW_END.match(name):
        _check_same_date(table, place, meaning or "expiry_date")
    elif _FIXING_PERIOD.match(name):
        _check_fixing_period(table, place)
    elif _NOT_MODELLED.search(name) or _PART_EXERCISED.search(name):
        _allow_only(table, place, lambda cell: _NOTHING.fullmatch(plain(cell)), _NOT_MODELLED_CAUSE)
    elif _SCALES_PAYOFF.search(name):
        _allow_only(table, place, lambda cell: _ONE.fullmatch(plain(cell)), _NOT_MODELLED_CAUSE)
    elif _NOTIONAL_CURRENCY.match(name):
        _allow_only(table, place, lambda cell: parse_pair(cell) == "USD", "the notional must be in USD")
    elif _CURRENCY.match(name):
        cause = "the notional must be in USD; if this is the currency of something else, say so in the header"
        _allow_only(table, place, lambda cell: parse_pair(cell) in ("USD", PAIR), cause)
    elif _CALL_CURRENCY.match(name):
        _check_call_currency(table, place)
    elif _UNDERLYING.match(name):
        _allow_only(table, place, lambda cell: not _is_other_pair(cell), f"only {PAIR} is valued")
    elif _STATUS.match(name):
        _check_status(table, place)
    elif not meaning and (meant := _misspelt(table, header)):
        _allow_only(table, place, lambda _: False, f"unknown column: if it is {meant}, call it so; if not, rename it")


def _allow_only(table: Table, place: int, allowed: Callable[[Cell], object], cause: str) -> None:
    def check(cell: Cell) -> None:
        if not allowed(cell):
            raise CellError(cause)

    table.parse(place, check, None)


def _check_second_key(table: Table, place: int) -> None:
    """A second column for the product, the side or the type, such as an exercise style, must not say something else."""
    _allow_only(table, place, lambda cell: not _EXOTIC.search(plain(cell).lower()), _NOT_MODELLED_CAUSE)
    for key in BOOK.keys:
        said, used = (table.parse(column, VOCABULARIES[key].get, None) for column in (place, key))
        for index, pair in enumerate(zip(used, said, strict=True)):
            if all(pair) and pair[0] != pair[1] and pair != ("asian", "european"):
                table.refuse(index, place, f"contradicts the column {table.header(key)}")


def _check_same_date(table: Table, place: int, column: str) -> None:
    used = table.select(range(len(table))).days(column)  # on a copy, since its faults are already noted
    for index, (day, other) in enumerate(zip(used, table.days(place), strict=True)):
        if other and other != day:
            table.refuse(index, place, f"differs from the column {table.header(column)}, which is the one that is used")


def _check_fixing_period(table: Table, place: int) -> None:
    """A frequency runs from the start date to the expiry, so any other period needs its dates listed."""
    for index, (cell, listed) in enumerate(zip(table.cells(place), table.cells("fixing_dates"), strict=True)):
        if not is_blank(cell) and is_blank(listed):
            table.refuse(index, place, "a fixing period is not read: list the deal's fixing_dates, or remove this cell")


def _check_call_currency(table: Table, place: int) -> None:
    kinds = table.parse("option_type", VOCABULARIES["option_type"].get, None)
    for index, pair in enumerate(zip(kinds, table.parse(place, parse_pair, ""), strict=True)):
        if all(pair) and pair not in (("call", "USD"), ("put", "CNY")):
            table.refuse(index, place, "a call must be the right to buy USD, and a put the right to buy CNY")


def _is_other_pair(cell: Cell) -> bool:
    return len(pair := parse_pair(cell)) == len(PAIR) and pair != PAIR


def _check_status(table: Table, place: int) -> None:
    ended = "the deal has ended; take it out of the book"
    _allow_only(table, place, lambda cell: not _ENDED.search(plain(cell).lower()), ended)
    exercised = table.parse(place, lambda cell: word(cell) in ("exercised", "已行权"), False)
    for index, (said, day) in enumerate(zip(exercised, table.texts("exercise_date"), strict=True)):
        if said and not day and VOCABULARIES["product"].get(table.rows[index][table.places["product"]]) == "american":
            table.refuse(index, place, "an exercised deal needs its exercise_date")


def _misspelt(table: Table, header: str) -> str | None:
    """The optional column that this header nearly names. Ignoring it would silently give the default."""
    absent = {word(column): column for column in _OPTIONAL if column not in table}
    close = difflib.get_close_matches(header_word(header), absent, n=1, cutoff=0.86)
    return absent[close[0]] if close else None
