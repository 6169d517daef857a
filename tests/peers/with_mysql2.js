// Uses the gateway as the users of node's mysql2 do: with_mysql2.js URL.
"use strict";
const assert = require("node:assert/strict");
const mysql = require("mysql2/promise");

(async () => {
  const client = await mysql.createConnection({ uri: process.argv[2], multipleStatements: true, compress: true, timezone: "Z" });
  for (const [id, item] of [[1, "tent"], [2, "stove"]]) {
    assert.deepEqual((await client.execute("SELECT item FROM orders WHERE id = ?", [id]))[0], [{ item }]);
  }
  await client.execute("SELECT ?, ?, ?, ?", [null, new Date("2031-02-03T04:05:06.007Z"), Buffer.from([0xff, 0]), true]);
  await assert.rejects(client.execute("SELECT nonsense"), { errno: 1054 });
  assert.equal((await client.execute("UPDATE orders SET item = ?", ["grüße 🐅"]))[0].affectedRows, 2);
  assert.equal((await client.query("SELECT 1; DO 2; SELECT 3"))[0].length, 3);
  await client.query({ sql: "SELECT 'tagged'", attributes: { trace: "abc" } });
  await assert.rejects(client.changeUser({ user: "root" }), /cannot change its user/);
  client.destroy();
})();
