"""Local-volatility valuation of USDCNY American and Asian options."""
