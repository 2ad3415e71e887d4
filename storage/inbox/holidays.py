"""The user's corrections to the holiday calendars."""

from datetime import date
from pathlib import Path
from typing import Literal

from schemas.errors import Fault, InputError
from schemas.market import HolidayOverride
from storage.inbox.folders import named_table
from storage.inbox.tables.cells import Vocabulary
from storage.inbox.tables.dates import is_date
from storage.inbox.tables.layout import Layout
from storage.inbox.tables.reader import read_tables
from storage.inbox.tables.table import Table

_CURRENCIES: Vocabulary[Literal["CNY", "USD"]] = Vocabulary({"CNY": "rmb 人民币", "USD": "美元"})
_ACTIONS = Vocabulary({"add": "增加 添加 新增", "remove": "delete 删除 取消 移除"})
_LAYOUT = Layout(
    "holidays",
    {"date": "day holiday 日期", "currency": "ccy calendar 币种 货币", "action": "操作", "name": "名称 节日 note 备注"},
    required=("date",),
    keys=("date",),
    is_data=is_date,
    dates=("date",),
)


def read_holiday_overrides(inbox: Path) -> tuple[HolidayOverride, ...]:
    """The rows of `holidays.csv`, if there is one. Any fault rejects it, since a holiday can move every deal."""
    if (path := named_table(inbox, "holidays")) is None:
        return ()
    contents = read_tables(path, [_LAYOUT])
    overrides: dict[tuple[date, str], HolidayOverride] = {}
    for table in contents.tables:
        table.require("date", "action")
        if "action" not in table and not _is_plain_list(table):
            table.faults.append(Fault(table.file, "it lacks the column action, which says add or remove"))
        currencies = table.parse("currency", _CURRENCIES.parse, None)
        actions = table.parse("action", _ACTIONS.parse, None if "action" in table else "add")
        rows = zip(table.days("date"), currencies, actions, strict=True)
        for index, (day, currency, action) in enumerate(rows):
            if day is None or action is None:
                continue
            override = HolidayOverride(day, currency or "CNY", closed=action == "add")
            if overrides.setdefault((day, override.currency), override) != override:
                table.refuse(index, "date", "this day is both added and removed")
            elif day.weekday() >= 5 and not override.closed:
                table.refuse(index, "date", "a weekend is never an FX business day, even a make-up working day")
    if faults := contents.faults + [fault for table in contents.tables for fault in table.faults]:
        raise InputError(faults)
    return tuple(overrides.values())


def _is_plain_list(table: Table) -> bool:
    """Whether the table only lists holidays to add, with no unknown column that might say otherwise."""
    return len(table.places) == len(list(filter(None, table.headers)))
