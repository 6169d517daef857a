"""Uses the gateway as PyMySQL's users do: with_pymysql.py PORT USER PASSWORD DATABASE large|small."""

import sys

import pymysql
from pymysql.constants import CLIENT


def connect(**options: object) -> pymysql.Connection:
    return pymysql.connect(host="127.0.0.1", port=int(sys.argv[1]), user=sys.argv[2], password=sys.argv[3], database=sys.argv[4], **options)


connection = connect()
cursor = connection.cursor()
assert cursor.execute("UPDATE orders SET item = item") == 0
cursor.executemany("INSERT INTO orders (item) VALUES (%s)", [("grüße 🐅",), ("it's; \\",)])
connection.commit()
assert connect(client_flag=CLIENT.FOUND_ROWS, autocommit=True).cursor().execute("UPDATE orders SET item = item") == 4

# The driver escapes by the flags that end each result.
cursor.execute("SET sql_mode = 'NO_BACKSLASH_ESCAPES'")
cursor.execute("SELECT %s", ["a\\'b"])
assert cursor.fetchone() == ("a\\'b",)

if sys.argv[5] == "large":
    # Each of these is split into several packets, one of them with an empty packet at its end.
    for size in [17 << 20, (1 << 24) - 2 - len("SELECT ''")]:
        cursor.execute("SELECT %s", ["x" * size])
        assert len(cursor.fetchone()[0]) == size
    try:
        cursor.execute("SELECT %s", ["x" * (25 << 20)])
        raise AssertionError("it is over the limit")
    except pymysql.OperationalError as error:
        assert "over the limit" in str(error), error

for charset, text in [("latin1", "grüße €"), ("cp1251", "да"), ("sjis", "表"), ("gbk", "你好")]:
    for connection in [connect(charset=charset), connect()]:
        connection.set_character_set(charset)
        cursor = connection.cursor()
        cursor.execute(f"SELECT HEX(CONVERT('{text}' USING utf8mb4))")
        assert cursor.fetchone()[0] == text.encode().hex().upper()

connection = connect(local_infile=True)
try:
    connection.cursor().execute(f"LOAD DATA LOCAL INFILE '{__file__}' INTO TABLE orders (item)")
    raise AssertionError("the file's rows would not be recorded")
except pymysql.MySQLError as error:
    assert error.args[0] in (3948, 4166), error
connection.ping(reconnect=False)
connection.select_db(sys.argv[4])
