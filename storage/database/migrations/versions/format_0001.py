"""The first format."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_GREEKS = "delta gamma vega rho_cny rho_usd theta"
_BUCKETS = "vega_atm vega_rr25 vega_bf25 vega_rr10 vega_bf10"

_PLAIN_VIEWS = {
    "valuations": "deal_id book product status pv pv_pips std_error_pips message",
    "calibrations": "pair pricer c0 avg_error max_error iterations seconds",
    "calibration_quotes": "pair pricer tenor point market_vol model_vol strike market_price model_price error",
    "local_vols": "pair pricer day state vol",
    "scenarios": "scenario book pv pnl message",
}


def upgrade() -> None:
    _create_runs()
    _create_deal_tables()
    _create_market_tables()
    _create_views()
    if op.get_bind().dialect.name == "postgresql":
        # Statistics never know the newest run, so the planner would take it for one row and join it by nested scans.
        for table in ("run_valuations", "run_vegas"):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN run_id SET STATISTICS 0")
    else:
        # With no statistics SQLite takes a run for ten rows, and reads all of it to find one deal. These are typical.
        op.execute("ANALYZE sqlite_master")
        op.execute("""
            INSERT INTO sqlite_stat1 VALUES
                ('run_valuations', 'run_valuations', '5000000 20000 1'),
                ('run_valuations', 'run_valuations_by_deal', '5000000 20000 1'),
                ('run_vegas', 'run_vegas', '40000000 160000 8 1'),
                ('deal_terms', 'deal_terms', '100000 1')
        """)
        op.execute("ANALYZE sqlite_master")


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False, autoincrement=False) for name in names.split()]


def _nullable(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _create(name: str, key: str, *groups: list[sa.Column[Any]]) -> None:
    columns = [column for group in groups for column in group]
    op.create_table(name, *columns, sa.PrimaryKeyConstraint(*key.split()), sqlite_with_rowid=False)


def _create_runs() -> None:
    op.create_table(
        "runs",
        sa.Column("run_id", sa.Integer, primary_key=True),
        *_required(sa.Date, "valuation_date"),
        *_required(sa.Text, "pair method status message"),
        *_required(sa.Boolean, "despite_violation"),
        *_nullable(sa.Integer, "deals failed_deals"),
        *_nullable(sa.Double, "pv"),
        *_required(sa.DateTime(timezone=True), "started_at"),
        *_nullable(sa.DateTime(timezone=True), "finished_at"),
        *_required(sa.Text, "code_version"),
        *_required(sa.JSON, "inputs settings timings warnings"),
        sqlite_autoincrement=True,
    )
    op.create_index("runs_by_date", "runs", ["valuation_date", "run_id", "status"])
    _create(
        "checks",
        "run_id line",
        _required(sa.Integer, "run_id"),
        _required(sa.Text, "name tenor"),
        _required(sa.Boolean, "passed"),
        _required(sa.Text, "detail"),
        _required(sa.Integer, "line"),
    )


def _create_deal_tables() -> None:
    _create(
        "deal_terms",
        "terms_id",
        _required(sa.BigInteger, "terms_id"),
        _required(sa.LargeBinary, "digest"),
        _required(sa.Text, "counterparty pair side option_type"),
        _nullable(sa.Double, "notional strike"),
        _nullable(sa.Date, "trade_date start_date expiry_date delivery_date exercise_date"),
        _required(sa.Text, "averaging average_type fixing_frequency fixing_source fixing_dates"),
    )
    _create(
        "run_valuations",
        "run_id line",
        _required(sa.Integer, "run_id line"),
        _required(sa.BigInteger, "terms_id"),
        _required(sa.Text, "deal_id book product status"),
        _nullable(sa.Double, "pv pv_pips std_error_pips"),
        _required(sa.Text, "message"),
        _nullable(sa.Double, _GREEKS),
    )
    op.create_index("run_valuations_by_deal", "run_valuations", ["run_id", "deal_id"])
    _create(
        "run_vegas",
        "run_id line tenor_rank",
        _required(sa.Integer, "run_id line tenor_rank"),
        _required(sa.Text, "tenor"),
        _nullable(sa.Double, _BUCKETS),
    )
    _create(
        "run_totals",
        "run_id book product",
        _required(sa.Integer, "run_id"),
        _required(sa.Text, "book product"),
        _nullable(sa.Integer, "live failed"),
        _nullable(sa.Double, f"pv {_GREEKS}"),
    )
    _create(
        "run_vega_totals",
        "run_id book tenor_rank",
        _required(sa.Integer, "run_id"),
        _required(sa.Text, "book"),
        _required(sa.Integer, "tenor_rank"),
        _required(sa.Text, "tenor"),
        _nullable(sa.Double, _BUCKETS),
    )
    _create(
        "run_scenarios",
        "run_id line",
        _required(sa.Integer, "run_id line"),
        _required(sa.Text, "scenario book"),
        _nullable(sa.Double, "spot vol pv pnl"),
        _required(sa.Text, "message"),
    )


def _create_market_tables() -> None:
    _create(
        "run_calibrations",
        "run_id line",
        _required(sa.Integer, "run_id line"),
        _required(sa.Text, "pair pricer"),
        _nullable(sa.Double, "c0 avg_error max_error"),
        _nullable(sa.Integer, "iterations"),
        _nullable(sa.Double, "seconds"),
    )
    _create(
        "run_calibration_quotes",
        "run_id line",
        _required(sa.Integer, "run_id line"),
        _required(sa.Text, "pair pricer tenor point"),
        _nullable(sa.Double, "market_vol model_vol strike market_price model_price error"),
    )
    _create(
        "run_local_vols",
        "run_id line",
        _required(sa.Integer, "run_id line"),
        _required(sa.Text, "pair pricer"),
        _nullable(sa.Double, "day state vol"),
    )


def _create_views() -> None:
    op.execute("""
        CREATE VIEW current_runs AS
        SELECT r.valuation_date, r.run_id FROM runs r
        WHERE r.status IN ('published', 'partial') AND NOT EXISTS (
            SELECT 1 FROM runs newer
            WHERE newer.valuation_date = r.valuation_date AND newer.run_id > r.run_id
                AND newer.status IN ('published', 'partial'))
    """)
    for name, columns in _PLAIN_VIEWS.items():
        listed = ", ".join(f"x.{column}" for column in columns.split())
        op.execute(f"""
            CREATE VIEW latest_{name} AS
            SELECT c.valuation_date, c.run_id, {listed}
            FROM current_runs c CROSS JOIN run_{name} x WHERE x.run_id = c.run_id
        """)

    # One SELECT a measure, so that a filter on the measure drops the others. CROSS JOIN fixes SQLite's join order.
    every_run, latest = [], []
    for rank, measure in enumerate(f"{_GREEKS} {_BUCKETS}".split()):
        if measure in _GREEKS.split():
            tenor_rank, tenor, value = "-1", "CAST('' AS TEXT)", f"v.{measure}"
            rows = f"run_valuations v WHERE {value} IS NOT NULL"
        else:
            tenor_rank, tenor, value = "b.tenor_rank", "b.tenor", f"b.{measure}"
            rows = "run_valuations v CROSS JOIN run_vegas b WHERE b.run_id = v.run_id AND b.line = v.line"
            rows += f" AND {value} IS NOT NULL"
        shown = f"v.deal_id, v.book, CAST('{measure}' AS TEXT) AS measure, {tenor} AS tenor, {value} AS value"
        ranks = f"{tenor_rank} AS tenor_rank, {rank} AS measure_rank"
        every_run.append(f"SELECT v.run_id, v.line, {ranks}, {shown} FROM {rows}")
        latest.append(
            f"SELECT c.valuation_date, c.run_id, {shown} FROM current_runs c CROSS JOIN {rows} AND v.run_id = c.run_id"
        )
    op.execute("CREATE VIEW run_sensitivities AS\n" + "\nUNION ALL ".join(every_run))
    op.execute("CREATE VIEW latest_sensitivities AS\n" + "\nUNION ALL ".join(latest))
