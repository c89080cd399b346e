// Uses node-postgres as its users do. client_drivers_test.go runs it and describes its tasks.
// @ts-check
'use strict';

const assert = require('node:assert/strict');
const { once } = require('node:events');
const { Client, Pool } = require('pg');

const LESSONS = (process.env.LESSONS ?? '').split(' ').map((lesson) => lesson.split(',').map(Number));
const QUESTION = [0.5, 0.5, 0.2];

/** @type {(way: string) => string} */
const circle = (way) =>
  `SELECT count(*) FROM points WHERE sqrt(power(x - $1, 2) + power(y - $2, 2)) < $3 AND way <> '${way}'`;

/**
 * @param {string} way
 * @param {Client | Pool} client
 * @param {(step: string) => {name?: string, binary?: boolean, rows?: number}} options of each step's queries
 */
async function teachAndAsk(way, client, options = () => ({})) {
  const json = { text: `EXPLAIN AGGREGATE (FORMAT JSON) ${circle(way)}`, values: QUESTION, ...options('json') };
  await assert.rejects(client.query({ text: json.text, values: QUESTION, name: json.name }), { code: '55000', hint: /ANALYZE/ });
  if (way === 'transaction') await client.query('BEGIN');
  for (const values of LESSONS) await client.query({ text: circle(way), values, ...options('lesson') });

  const [explanation] = Object.values((await client.query(json)).rows[0]);
  console.log(way, typeof explanation === 'string' ? explanation.replaceAll('\n', ' ') : JSON.stringify(explanation));
  if (json.binary) return; // node-postgres reads binary values as UTF-8, which garbles most numbers.
  const table = await client.query({ text: `EXPLAIN AGGREGATE (FORMAT TABLE) ${circle(way)}`, values: QUESTION, ...options('table') });
  assert.equal(table.command, 'SELECT');
  assert.equal(table.rows.at(-1).radius_to, 0.2);
  assert.equal(typeof table.rows[0].extrapolated, 'boolean');
}

/** @param {Client} client */
async function explain(client) {
  await teachAndAsk('unnamed', client);
  await teachAndAsk('named', client, (step) => ({ name: step }));
  await teachAndAsk('binary', client, () => ({ binary: true }));
  await teachAndAsk('row_limit', client, () => ({ rows: 1 }));
  await teachAndAsk('transaction', client);
  await assert.rejects(client.query('EXPLAIN AGGREGATE (COLOUR red) SELECT 1'), { code: '42601', position: '20' });
  assert.equal((await client.query('COMMIT')).command, 'ROLLBACK');

  const pool = new Pool({ max: 1 });
  await teachAndAsk('pool', pool);
  const results = await pool.query('SELECT 1; SHOW AGGREGATE MODELS; SELECT 2');
  assert.deepEqual([results].flat().map((result) => result.rowCount), [1, 6, 1]);
  await pool.end();

  // The process is in Chicago, whose clocks change within this range. So it lasts 47 hours.
  const range = await client.query(
    'EXPLAIN AGGREGATE (ANALYZE, FORMAT JSON) SELECT count(*) FROM points WHERE at >= $1 AND at < $2',
    [new Date(2024, 2, 9), new Date(2024, 2, 11)],
  );
  const [{ center, radius }] = Object.values(range.rows[0]);
  assert.deepEqual([center, radius], [[1710048600], 84600]);
}

/** @param {Client} client */
async function relay(client) {
  await client.query('CREATE TEMP TABLE t (n int PRIMARY KEY, s text, b bytea, j jsonb); LISTEN news');
  const other = new Client();
  await other.connect();
  const notified = once(client, 'notification');
  await other.query("NOTIFY news, 'while idle'");
  console.log((await notified)[0].payload);

  const insert = { name: 'insert', text: 'INSERT INTO t VALUES ($1, $2, $3, $4)' };
  for (let n = 0; n < 50; n++) await client.query({ ...insert, values: [n, 'é'.repeat(n), Buffer.from([0, n]), { n }] });
  await client.query({ ...insert, values: [1, null, null, null] }).catch((error) => console.log(error.code, error.detail));
  console.log(JSON.stringify((await client.query({ text: 'SELECT * FROM t ORDER BY n', rows: 7 })).rows));
  console.log((await client.query('SELECT $1::text AS s', ['x'.repeat(3e6)])).rows[0].s.length, (await client.query('')).command);

  const [{ pid }] = (await client.query('SELECT pg_backend_pid() AS pid')).rows;
  const asleep = once(client, 'notice');
  const sleeping = client.query("DO $$BEGIN RAISE NOTICE 'asleep'; PERFORM pg_sleep(100); END$$").catch((error) => error.code);
  await asleep;
  await other.query('SELECT pg_cancel_backend($1)', [pid]);
  console.log(await sleeping);
  await other.end();
}

async function main() {
  const client = new Client();
  await client.connect();
  await (process.argv[2] === 'explain' ? explain : relay)(client);
  await client.end();
}

main();
