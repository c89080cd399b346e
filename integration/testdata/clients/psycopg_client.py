"""Uses psycopg 3 as its users do. client_drivers_test.go runs it and describes its tasks."""

from __future__ import annotations

import json
import os
import sys
import threading
from collections.abc import Callable
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import psycopg
from psycopg.pq import TransactionStatus
from psycopg.rows import TupleRow, dict_row

Connection = psycopg.Connection[TupleRow]
Cursor = psycopg.Cursor[TupleRow]

LESSONS = [tuple(map(float, lesson.split(","))) for lesson in os.environ["LESSONS"].split()]
QUESTION = (0.5, 0.5, 0.2)
EXPLAIN = "EXPLAIN AGGREGATE (FORMAT JSON) "


def circle(way: str) -> str:
    return f"SELECT count(*) FROM points WHERE sqrt(power(x - %s, 2) + power(y - %s, 2)) < %s AND way <> '{way}'"


def report(way: str, cursor: Cursor) -> None:
    [(explanation,)] = cursor.fetchall()
    assert isinstance(explanation, dict), "the column is not of type json"
    print(way, json.dumps(explanation))


def teach_and_ask(way: str, cursor: Cursor) -> None:
    for lesson in LESSONS:
        cursor.execute(circle(way), lesson)
    for _ in range(7):  # psycopg prepares it after five runs.
        cursor.execute(EXPLAIN + circle(way), QUESTION)
    report(way, cursor)


def refusal(sqlstate: str, action: Callable[[], object]) -> psycopg.errors.Diagnostic:
    try:
        action()
    except psycopg.Error as error:
        assert error.sqlstate == sqlstate, f"{error.sqlstate}: {error}"
        return error.diag
    raise AssertionError(f"no error {sqlstate}")


def explain() -> None:
    with psycopg.connect(autocommit=True) as conn:
        assert refusal("55000", lambda: conn.execute(EXPLAIN + circle("autocommit"), QUESTION)).message_hint
        teach_and_ask("autocommit", conn.cursor())
        check_types(conn)
        check_times(conn)
    with psycopg.connect() as conn:
        teach_and_ask("transaction", conn.cursor())
        check_transaction(conn)  # Its rollback makes psycopg send DEALLOCATE ALL.
        teach_and_ask("binary", conn.cursor(binary=True))
        teach_and_ask("client_side", psycopg.ClientCursor(conn))

        conn.cursor().executemany(circle("many"), LESSONS)
        report("many", conn.execute(EXPLAIN + circle("many"), QUESTION))

        with conn.pipeline():
            counts = [conn.execute(circle("pipeline"), lesson) for lesson in LESSONS]
            answer, after = conn.execute(EXPLAIN + circle("pipeline"), QUESTION), conn.execute("SELECT 'after'")
            report("pipeline", answer)  # This flushes, without a Sync.
        assert [c.fetchone() for c in counts] == [conn.execute(circle("check"), lesson).fetchone() for lesson in LESSONS]
        assert after.fetchone() == ("after",)

        for lesson in LESSONS:
            with conn.cursor("lesson") as named:
                named.execute(circle("named_cursor"), lesson).fetchall()
        report("named_cursor", conn.execute(EXPLAIN + circle("named_cursor"), QUESTION))
        with conn.cursor("segments") as named:
            named.itersize = 1
            named.execute("SELECT radius_to FROM xaxa_explain(%s)", [circle("named_cursor") % QUESTION])
            assert list(named)[-1] == (0.2,)
    check_failed_pipeline()


def check_types(conn: Connection) -> None:
    for binary in (False, True):
        cursor = conn.cursor(binary=binary, row_factory=dict_row)
        table = "EXPLAIN AGGREGATE (FORMAT TABLE, UPTO %s) " + circle("autocommit")
        for upto, question in ((0.25, QUESTION), (Decimal("0.25"), ("0.5", Decimal("0.5"), Decimal("0.2"))), (1, QUESTION)):
            last = cursor.execute(table, (upto, *question)).fetchall()[-1]
            assert last["radius_to"] == float(upto) and isinstance(last["extrapolated"], bool), last
        assert cursor.statusmessage == f"SELECT {cursor.rowcount}"
        [model] = cursor.execute("SHOW AGGREGATE MODELS").fetchall()
        assert model["observations"] == len(LESSONS) and isinstance(model["age"], timedelta), model
    lines = list(conn.cursor().stream("EXPLAIN AGGREGATE " + circle("autocommit"), QUESTION))
    assert len(lines) > 3, lines
    conn.execute("RESET AGGREGATE MODEL %s", [model["id"]])
    assert conn.execute("SHOW AGGREGATE MODELS").fetchall() == []


def check_times(conn: Connection) -> None:
    """The clocks of Chicago change within this range, which so lasts 47 hours."""
    conn.execute("SET TIME ZONE 'America/Chicago'")
    start = datetime(2024, 3, 9, 6, tzinfo=timezone.utc)
    for end, values in (
        ("%b", (start, start + timedelta(hours=47))),
        ("%t", (datetime(2024, 3, 9), datetime(2024, 3, 11))),
        ("%b", (date(2024, 3, 9), date(2024, 3, 11))),
        ("%b + %b", (start, start, timedelta(days=2))),
    ):
        sql = f"EXPLAIN AGGREGATE (ANALYZE, FORMAT JSON) SELECT count(*) FROM points WHERE at >= %s AND at < {end}"
        [(got,)] = conn.execute(sql, values).fetchall()
        assert (got["center"], got["radius"]) == ([start.timestamp() + 84600], 84600), (values, got)


def check_transaction(conn: Connection) -> None:
    def in_savepoint() -> None:
        with conn.transaction():
            conn.execute("EXPLAIN AGGREGATE SELECT 1")

    assert refusal("0A000", in_savepoint).message_hint
    assert conn.info.transaction_status == TransactionStatus.INTRANS
    assert refusal("42601", lambda: conn.execute("EXPLAIN AGGREGATE (COLOUR red) SELECT 1")).statement_position == "20"
    assert conn.info.transaction_status == TransactionStatus.INERROR
    refusal("25P02", lambda: conn.execute(EXPLAIN + circle("transaction"), QUESTION))
    conn.rollback()
    conn.prepared_max = 1  # Each newly prepared statement now evicts another, with DEALLOCATE.
    for sql in ["SHOW AGGREGATE MODELS", "SELECT 1"] * 2:
        assert conn.execute(sql, prepare=True).fetchall()
    conn.prepared_max = 100


def check_failed_pipeline() -> None:
    with psycopg.connect(autocommit=True) as conn:

        def insert_then_fail() -> None:
            with conn.pipeline() as pipeline:
                conn.execute("INSERT INTO points (way) VALUES ('undone')")
                conn.execute("EXPLAIN AGGREGATE SELECT 1")
                pipeline.sync()

        refusal("0A000", insert_then_fail)
        assert conn.execute("SELECT count(*) FROM points WHERE way = 'undone'").fetchone() == (0,)


def relay() -> None:
    with psycopg.connect(autocommit=True) as conn:
        conn.add_notice_handler(lambda notice: print("notice", notice.message_primary))
        conn.add_notify_handler(lambda notify: print("notify", notify.payload))
        conn.execute("CREATE TEMP TABLE t (n int PRIMARY KEY, s text); LISTEN news; DO $$BEGIN RAISE NOTICE 'héllo'; END$$")
        conn.execute("NOTIFY news, 'it happened'")
        with conn.cursor().copy("COPY t FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(["int4", "text"])
            for n in range(2000):
                copy.write_row((n, "é" * (n % 50)))
        with conn.cursor().copy("COPY t TO STDOUT") as copy:
            print(sum(len(block) for block in copy))

        def copy_duplicate() -> None:
            with conn.cursor().copy("COPY t FROM STDIN") as copy:
                copy.write_row((1, "again"))

        print(refusal("23505", copy_duplicate).message_detail)
        many = conn.cursor()
        many.executemany("INSERT INTO t VALUES (%s, %s) RETURNING n", [(-n, None) for n in range(1, 300)], returning=True)
        print(many.fetchall(), many.nextset(), many.fetchall())
        with conn.transaction(), conn.cursor("rows", scrollable=True) as named:
            named.execute("SELECT * FROM t ORDER BY n")
            named.scroll(400)
            print(named.fetchmany(3), len(named.fetchall()))
        conn.execute("SET client_encoding = 'LATIN1'")
        print(conn.info.encoding, conn.execute("SELECT %s::text, %b", ["é", b"\0\xff"], binary=True).fetchall())
        print(refusal("42703", lambda: conn.execute("SELECT 'é', nothing")).statement_position)

        conn.add_notice_handler(lambda _: threading.Thread(target=conn.cancel).start())
        print(refusal("57014", lambda: conn.execute("DO $$BEGIN RAISE NOTICE 'asleep'; PERFORM pg_sleep(100); END$$")).sqlstate)
        print(conn.execute("SELECT count(*) FROM t").fetchall())


def wrappers(change: list[str], queries: list[str]) -> None:
    with psycopg.connect() as conn, psycopg.connect(autocommit=True) as other:
        conn.read_only = True
        for statements in (change, []):
            print(*(conn.execute(query).fetchall()[0][0] for query in queries for _ in range(7)))
            assert conn.execute("SELECT count(*) FROM pg_prepared_statements").fetchone() == (len(queries),)
            conn.commit()
            for statement in statements:
                other.execute(statement)


if __name__ == "__main__":
    {"explain": explain, "relay": relay, "wrappers": lambda: wrappers(sys.argv[2:5], sys.argv[5:])}[sys.argv[1]]()
