"""What booking systems call a book's columns and values."""

from storage.inbox.tables.cells import Cell, Quantity, Vocabulary
from storage.inbox.tables.layout import PAIR_SPELLINGS, Layout

VOCABULARIES = {
    "product": Vocabulary(
        {
            "american": "american_option amer 美式 美式期权",
            "european": "european_option euro 欧式 欧式期权",
            "asian": "asian_option 亚式 亚式期权",
        }
    ),
    "side": Vocabulary({"buy": "b bought long 买 买入 买进 买方", "sell": "s sold short 卖 卖出 卖方"}),
    "option_type": Vocabulary(
        {"call": "c usd_call 看涨 看涨期权 认购 买权", "put": "p usd_put 看跌 看跌期权 认沽 卖权"}
    ),
    "averaging": Vocabulary(
        {
            "arithmetic": "arith arithmetic_average 算术 算术平均 算数平均",
            "geometric": "geo geometric_average 几何 几何平均",
        }
    ),
    "average_type": Vocabulary(
        {
            "spot": "average_spot average_rate average_price fixed_strike 即期 平均价格 平均汇率 平均即期 固定执行价",
            "strike": "average_strike floating_strike 执行价 执行价格 行权价 平均执行价 平均执行价格 "
            "平均行权价 浮动执行价",
        }
    ),
    "fixing_frequency": Vocabulary(
        {
            "daily": "d 1d day 日 每日 每天 按日",
            "weekly": "w 1w week 周 每周 按周",
            "monthly": "m 1m month 月 每月 按月",
        }
    ),
}

# What a header's brackets may say, and what that multiplies the column by.
UNITS = {
    "notional": {
        **dict.fromkeys(("", "usd", "us", "inusd", "美元"), 1.0),
        **dict.fromkeys(("千美元", "usd000", "usdk"), 1e3),
        **dict.fromkeys(("万", "万美元", "usd万", "万usd"), 1e4),
        **dict.fromkeys(("百万", "百万美元", "mm", "mio", "usdmm", "usdmn", "usdmio", "millions", "usdmillions"), 1e6),
    },
    "strike": dict.fromkeys(("", "cny", "rmb", "cnyperusd", "cnyusd", "usdcny", "元", "人民币", "元美元"), 1.0),
}
_KEYS = ("product", "side", "option_type")


def _is_term(cell: Cell) -> bool:
    return any(VOCABULARIES[column].get(cell) for column in _KEYS)


BOOK = Layout(
    "a book",
    {
        "deal_id": "trade_id deal_no deal_number trade_no deal_ref trade_ref "
        "交易编号 成交编号 交易号 交易id 合约编号 id 编号",
        "book": "book_name portfolio 账簿 交易账簿 投资组合 组合",
        "counterparty": "cpty counterparty_name 交易对手 对手方 交易对手方",
        "pair": PAIR_SPELLINGS,
        "product": "product_type 产品 产品类型 option_style exercise_style style 期权风格 行权方式 行权类型 期权样式",
        "side": "buy_sell direction 买卖方向 交易方向 方向 买卖 买入卖出",
        "option_type": "call_put put_call cp 看涨看跌 涨跌方向 认购认沽",
        "notional": "notional_usd usd_notional notional_amount nominal 名义本金 名义金额 本金 amount 交易金额 金额",
        "strike": "strike_price strike_rate exercise_price 执行价 执行价格 行权价 行权价格 执行汇率 协议汇率",
        "trade_date": "deal_date 交易日 交易日期 成交日 成交日期",
        "start_date": "start window_start first_exercise_date "
        "exercise_start exercise_start_date earliest_exercise_date "
        "起始日 起始日期 开始日 开始日期 行权起始日 行权开始日",
        "expiry_date": "expiry expiration_date expiration exp_date 到期日 到期日期 maturity_date maturity",
        "delivery_date": "delivery settlement_date settle_date pay_date payment_date 交割日 交割日期 结算日 结算日期",
        "exercise_date": "exercised_on exercised_date 实际行权日 实际行权日期 行权日 行权日期",
        "averaging": "averaging_method average_method 平均方式 平均方法 均值方式",
        "average_type": "averaging_type asian_type 平均类型 亚式类型 均值类型",
        "fixing_dates": "fixing_date fixing_schedule observation_dates 定盘日 定盘日期 观察日 观察日期 定价日 采样日",
        "fixing_frequency": "fixing_freq frequency 定盘频率 观察频率 定价频率 采样频率",
        "fixing_source": "定盘来源 定盘价来源 定盘源 定价来源",
    },
    # A strike Asian has no strike, so a file of them needs no such column.
    required=("deal_id", *_KEYS, "notional", "strike average_type", "trade_date", "expiry_date"),
    keys=_KEYS,
    is_data=_is_term,
    any_key=("type", "类型", "期权类型", "期权种类", "期权方向"),
    numbers={
        "notional": Quantity({"usd": 1, "us$": 1, "$": 1, "美元": 1, "万": 1e4, "亿": 1e8}, thousands=True, whole=True),
        "strike": Quantity({"cny": 1, "¥": 1}),
    },
    dates=("trade_date", "start_date", "expiry_date", "delivery_date", "exercise_date", "fixing_dates"),
)
