"""What an exchange rate can be."""

_LOWEST, _HIGHEST = 1.0, 30.0  # CNY per USD: wide enough for any market, narrow enough to catch a wrong unit


def implausible_level(rate: float) -> str:
    """Why this cannot be an exchange rate, or "" if it can."""
    if _LOWEST <= rate <= _HIGHEST:
        return ""
    return f"not a rate in CNY per USD, which lies between {_LOWEST:g} and {_HIGHEST:g}"
