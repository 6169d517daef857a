"""Uses the gateway as psycopg's users do: with_psycopg.py URL."""

import sys
import threading
from datetime import date

import psycopg

with psycopg.connect(sys.argv[1], autocommit=True, prepare_threshold=1) as connection:
    notices: list[str] = []
    connection.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    connection.execute("DO $$ BEGIN RAISE NOTICE 'hello'; END $$")
    assert notices == ["hello"]
    for number in range(3):
        assert connection.execute("SELECT %s + 1, %s", [number, date(2031, 2, 3)]).fetchone() == (number + 1, date(2031, 2, 3))

    with connection.pipeline():
        cursors = [connection.execute("SELECT %s::int * 2", [number]) for number in range(500)]
    assert [cursor.fetchone()[0] for cursor in cursors] == list(range(0, 1000, 2))
    try:
        with connection.pipeline() as pipeline:
            connection.execute("INSERT INTO orders (item) VALUES ('rolled back')")
            connection.execute("SELECT 1 / (random() * 0)::int")
            connection.execute("SELECT 'skipped'")
            pipeline.sync()
        raise AssertionError("the pipeline should have failed")
    except psycopg.errors.DivisionByZero:
        pass

    with connection.cursor().copy("COPY orders (item) FROM STDIN") as copy:
        copy.write_row(["map"])
    with connection.cursor().copy("COPY (SELECT item FROM orders ORDER BY id) TO STDOUT") as copy:
        assert list(copy.rows()) == [("tent",), ("stove",), ("map",)]
    with connection.transaction(), connection.cursor("on_server") as cursor:
        assert sum(row[0] for row in cursor.execute("SELECT generate_series(1, 1000)")) == 500_500

    done = threading.Event()

    def cancel_until_done() -> None:
        while not done.wait(0.2):
            connection.cancel_safe()

    threading.Thread(target=cancel_until_done).start()
    try:
        connection.execute("SELECT pg_sleep(600)")
    except psycopg.errors.QueryCanceled:
        done.set()
