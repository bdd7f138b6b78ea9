// usage: node compare.js FOLDER COMMAND...
// For every table of a results folder, compares each column's count and sum in DuckDB with those of the exported CSV.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { DuckDBInstance } from "@duckdb/node-api";

const [folder, program, ...words] = process.argv.slice(2);
const instance = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false", autoload_known_extensions: "false" });
const database = await instance.connect();
const tables = readdirSync(folder, { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && /^[a-z]/.test(entry.name) && readdirSync(`${folder}/${entry.name}`).some((file) => file.endsWith(".parquet")))
  .map((entry) => entry.name);
assert(["totals", "extinctions", "meanfield", "comparison"].every((table) => tables.includes(table)));

for (const table of tables) {
  const csv = execFileSync(program, [...words, "export", folder, table], { encoding: "utf8", maxBuffer: 1 << 28 });
  const [header, ...rows] = csv.trimEnd().split(/\r?\n/).map((line) => line.split(","));
  const stored = await database.runAndReadAll(`select * from read_parquet('${folder}/${table}/part-*.parquet')`);
  assert.deepEqual(stored.columnNames(), header);
  assert.equal(stored.currentRowCount, rows.length, table);
  for (const [index, values] of stored.getColumns().entries()) {
    const theirs = summarise(values.filter((value) => value !== null).map(String));
    const ours = summarise(rows.map((row) => row[index]).filter((field) => field !== ""));
    assert.equal(theirs.count, ours.count, `${table}.${header[index]}`);
    assert(Math.abs(theirs.sum - ours.sum) <= 1e-10 * ours.size, `${table}.${header[index]}: ${theirs.sum} against ${ours.sum}`);
  }
  console.log(`${table}: ${rows.length} rows, the same sums`);
}

// Text counts by its letters, so that a wrong name shows too.
function summarise(fields) {
  const numbers = fields.map((field) => (Number.isFinite(+field) ? +field : [...field].reduce((sum, letter) => sum + letter.codePointAt(0), 0)));
  return { count: numbers.length, sum: numbers.reduce((a, b) => a + b, 0), size: numbers.reduce((a, b) => a + Math.abs(b), 0) };
}
