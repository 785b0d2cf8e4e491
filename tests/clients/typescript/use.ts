// A program on the types that openapi-typescript makes. test_typescript.py generates schema.ts, compiles this and runs it.
import assert from "node:assert/strict";
import createClient from "openapi-fetch";
import type { paths } from "./schema.js";

const client = createClient<paths>({
  baseUrl: process.env.URL,
  headers: { Authorization: `Bearer ${process.env.TOKEN}` },
});

async function may(user: string, permission: string, resource: string): Promise<boolean> {
  const { data, error } = await client.POST("/v1/check", { body: { resource, permission, user } });
  if (!data) throw new Error(error?.detail);
  return data.allowed === true;
}

assert.equal(await may("eve@example.org", "read", "minutes:1"), false);
const written = await client.POST("/v1/changes", {
  params: { query: { actor: "ada@example.edu", reason: "a visit" } },
  body: [{ op: "grant", resource: "minutes:1", type: "Viewer", agent: "eve@example.org" }],
});
assert.equal(written.data?.changed, 1);
assert.equal(await may("eve@example.org", "read", "minutes:1"), true);

const found = await client.POST("/v1/search", { body: { query: "tramways" } });
assert.deepEqual(found.data?.hits.map((hit) => hit.resource), ["map:2"]);
await assert.rejects(may("eve@example.org", "raed", "map:1"), /unknown permission `raed`/);

// @ts-expect-error: a check needs a resource
const incomplete = await client.POST("/v1/check", { body: { permission: "read" } });
assert.equal(incomplete.error?.status, 400);
// @ts-expect-error: there is no such change
const unknown = await client.POST("/v1/changes", { body: [{ op: "bestow", resource: "map:1" }] });
assert.equal(unknown.error?.status, 400);
