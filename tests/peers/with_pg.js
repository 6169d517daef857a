// Uses the gateway as the users of node's pg do: with_pg.js URL.
"use strict";
const assert = require("node:assert/strict");
const { Client } = require("pg");

(async () => {
  const client = new Client(process.argv[2]);
  await client.connect();
  for (const [id, item] of [[1, "tent"], [2, "stove"]]) {
    const { rows } = await client.query({ name: "by-id", text: "SELECT item FROM orders WHERE id = $1", values: [id] });
    assert.deepEqual(rows, [{ item }]);
  }
  await assert.rejects(client.query("SELECT $1::int", ["x"]), { code: "22P02" });
  assert.equal((await client.query("UPDATE orders SET item = $1", ["grüße 🐅"])).rowCount, 2);
  assert.equal((await client.query({ text: "SELECT generate_series(1, 25)", rows: 10 })).rows.length, 25);
  assert.equal((await client.query("SELECT 1; SELECT 2")).length, 2);
  await client.end();
})();
