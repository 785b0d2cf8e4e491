// Run by tests/suite/page/oidc.rs, which names the program in ROLESTORE_PROGRAM.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, afterEach, test } from "node:test";
import { launch } from "./chromium.js";
import { listen, newKey } from "./oidc-provider.js";

const program = process.env.ROLESTORE_PROGRAM;
const folder = mkdtempSync(join(tmpdir(), "oidc-"));
const verified = (email, more) => ({ email, email_verified: true, ...more });
const provider = await listen({
  ada: verified("Ada@example.edu"),
  fay: verified("fay@example.org", { groups: ["library-staff", "list@example.org"] }),
  gil: verified("gil@example.org", { groups: ["rolestore-admins"], realm_access: { roles: ["rolestore-admins"] } }),
  hal: verified("hal@example.org", { groups: [{ name: "library-staff" }] }),
  ivy: verified("user:ada@example.edu"),
  unverified: { email: "ada@example.edu", email_verified: false, groups: ["physics"] },
  silent: { email: "ada@example.edu" },
  "admin@example.edu": {},
});

/** A server of the example store, as a client of the provider. */
async function serve(client, settings) {
  const store = ["--store", join(folder, client)];
  const run = (...words) => execFileSync(program, [...store, ...words], { encoding: "utf8", stdio: "pipe" });
  run("init");
  run("apply", "../../data/example.jsonl");
  const config = join(folder, `${client}.toml`);
  const shared = `issuer = "${provider.issuer}"\nclient_id = "${client}"\nname = "Example"\nscopes = ["email", "groups"]`;
  writeFileSync(config, `[oidc]\n${shared}\n${settings}`);
  const server = spawn(program, [...store, "serve", "--listen", "127.0.0.1:0", "--config", config], { stdio: ["ignore", "pipe", "ignore"] });
  process.on("exit", () => server.kill("SIGKILL"));
  const [url] = await once(createInterface(server.stdout), "line");
  return { url, run, server };
}

writeFileSync(join(folder, "secret"), "made: up+secret\n");
const site = await serve("roles", `client_secret_file = "${join(folder, "secret")}"\ngroups_claim = "groups"`);
const trusting = await serve("trusting", 'groups_claim = "realm_access.roles"\nmay_make_superusers = true');
provider.serve([
  { client_id: "roles", client_secret: "made: up+secret", redirect_uris: [`${site.url}/oidc/callback`] },
  { client_id: "trusting", token_endpoint_auth_method: "none", redirect_uris: [`${trusting.url}/oidc/callback`] },
]);
const browser = await launch();
const page = await browser.newPage();
page.setDefaultTimeout(60_000);
afterEach(async () => {
  provider.fault = null;
  await page.context().clearCookies();
});
after(async () => {
  await browser.close();
  provider.close();
  await Promise.all([site, trusting].map(({ server }) => server.kill() && once(server, "exit")));
  rmSync(folder, { recursive: true });
});

const LETTER = "/page/resource?id=letter%3A1";
const get = (path, at = site) => page.request.get(`${at.url}${path}`, { maxRedirects: 0 });
const readsLetter = async (at) => (await get(LETTER, at)).status() === 200;
const isSignedIn = async () => (await get("/page/resource?id=map%3A1")).status() === 200;
const text = () => page.locator("body").innerText();

async function giveName(name, at = site) {
  await page.getByLabel("Name").fill(name);
  await page.getByRole("button", { name: "Continue" }).click();
  await page.waitForURL(`${at.url}/**`);
}

async function signIn(name, at = site, path = "/") {
  await page.context().clearCookies();
  await page.goto(`${at.url}${path}`);
  await page.getByRole("link", { name: "Sign in with Example" }).click();
  await giveName(name, at);
}

/** Signs in as Ada, with one parameter of the request to the provider changed on the way. */
async function signInWith(parameter, value) {
  const address = new URL((await get("/oidc/start")).headers().location);
  assert.ok(address.searchParams.has(parameter));
  address.searchParams.set(parameter, value);
  await page.goto(address.href);
  await giveName("ada");
}

async function isRefused(reason) {
  assert.match(await text(), reason);
  assert.equal(await isSignedIn(), false);
}

test("a verified email signs its person in, on the page that they asked for, until they sign out", async () => {
  await signIn("ada", site, LETTER);
  assert.equal(page.url(), site.url + LETTER);
  assert.match(await text(), /ada@example\.edu[^]*pilots' strike/);
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.getByRole("link", { name: "Sign in with Example" }).waitFor();
  assert.equal(await isSignedIn(), false);
});

test("a sign-in leads to no other site", async () => {
  await signIn("ada", site, `/sign-in?next=${encodeURIComponent(provider.issuer.replace("http:", ""))}`);
  assert.equal(page.url(), `${site.url}/`);
});

test("groups come from the claim, and make a superuser only where that is configured", async () => {
  await signIn("fay");
  assert.equal(await readsLetter(), true);
  await signIn("gil");
  assert.deepEqual([await isSignedIn(), await readsLetter()], [true, false]);
  await signIn("gil", trusting);
  assert.equal(await readsLetter(trusting), true);
  await signIn("hal");
  await isRefused(/not a list of names/);
});

test("without a verified email a person is their subject, whatever that looks like", async () => {
  for (const name of ["unverified", "silent", "ivy", "admin@example.edu"]) {
    await signIn(name);
    assert.ok((await text()).includes(`user:${provider.issuer}!roles!${name}`), name);
    assert.equal(await readsLetter(), false, name);
  }
  site.run("grant", "letter:1", "Viewer", `user:${provider.issuer}!roles!admin@example.edu`);
  assert.equal(await readsLetter(), true);
});

test("an email that is not verified still cannot shed a bar", async () => {
  await signIn("unverified");
  site.run("restrict", "map:2", "bar", "--except", "ada@example.edu");
  assert.equal(await isSignedIn(), false);
  await signIn("unverified");
  await isRefused(/may be barred/);
  site.run("unrestrict", "map:2", "bar");
});

test("removing a person ends their session", async () => {
  await signIn("fay");
  site.run("remove-person", "fay@example.org");
  assert.equal(await isSignedIn(), false);
});

for (const [parameter, reason] of [["state", /did not begin in this browser/], ["nonce", /nonce/], ["code_challenge", /invalid_grant/]]) {
  test(`a wrong ${parameter} is refused`, async () => {
    await signInWith(parameter, "A".repeat(43));
    await isRefused(reason);
  });
}

const FAULTS = [
  ["audience", { claims: { aud: "trusting" } }, /audience/],
  ["second audience", { claims: { aud: ["roles", "trusting"] } }, /audience/],
  ["expiry", { claims: { exp: Math.floor(Date.now() / 1000) - 1 } }, /expired/i],
  ["issuer", { claims: { iss: "https://other.example.org" } }, /issuer/],
  ["signature", { key: newKey() }, /signature/i],
  ["subject", { claims: { sub: "someone else" } }, /did not describe you/],
  ["pointer to the groups", { claims: { _claim_names: { groups: "elsewhere" } } }, /only where the claim/],
];
for (const [name, fault, reason] of FAULTS) {
  test(`an ID token with a wrong ${name} is refused`, async () => {
    provider.fault = fault;
    await signIn("ada");
    await isRefused(reason);
  });
}

test("claims in the ID token count, and one source's email is not verified by the other's word", async () => {
  provider.fault = { claims: verified("bo@example.edu") };
  await signIn("gil");
  assert.match(await text(), /bo@example\.edu/);
  provider.fault = { claims: { email: "bo@example.edu" } };
  await signIn("gil");
  assert.equal(await readsLetter(), false);
});

test("the provider's answer is good only in the browser that asked, and only once", async () => {
  const returned = page.waitForRequest(/\/oidc\/callback\?/);
  await page.goto(`${site.url}/oidc/start`);
  const cookies = await page.context().cookies(site.url);
  await giveName("ada");
  const answer = (await returned).url();
  await page.context().clearCookies();
  await get("/oidc/start");
  await page.goto(answer);
  await isRefused(/did not begin in this browser/);
  await page.context().addCookies(cookies);
  await page.goto(answer);
  await isRefused(/invalid_grant/);
});

test("a person who declines, and a provider that is down, get the sign-in page with the reason", async () => {
  await signIn("nobody");
  await isRefused(/access_denied/);
  provider.close();
  await page.getByRole("link", { name: "Sign in with Example" }).click();
  await page.getByText("cannot ask the provider").waitFor();
});
