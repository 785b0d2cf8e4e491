// Signing in, the keyboard, conflicts, spreadsheets, Koha's tree, a journal's stages, and text that looks like markup.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { accessible, button, enter, held, json, link, open, page, run, save, shows, sites, who } from "./visit.js";

const { repository, koha, journal, markup } = sites;

test("a stranger signs in with a token, lands on the page that they asked for, signs out, and comes back by a link", async () => {
  await open(repository, "/page/resource", { id: "minutes:1" });
  assert.doesNotMatch(await page.content(), /Harbour Board/);
  await accessible("sign-in");
  await page.getByLabel("Token").fill(json(repository, "token", "create", "ada", "--person", "ada@example.edu").token);
  await page.keyboard.press("Enter");
  await shows("Minutes of the Harbour Board");
  assert.equal(await page.evaluate(() => document.cookie), "");
  await button("Sign out").click();
  await page.getByLabel("Token").waitFor();
  await page.goto(run(repository, "link", "ada@example.edu"));
  await accessible("welcome");
  await button("Sign in").click();
  await shows("Needs attention");
});

test("a grant is completed, previewed, saved and undone", async () => {
  const cy = ["--user", "cy@example.org"];
  await enter(repository, "ada@example.edu");
  await open(repository, "/page/resource", { id: "coll:archive" });
  await link("Share").click();
  await who().fill("cy");
  await page.locator("datalist option[value='cy@example.org']").waitFor({ state: "attached" });
  await who().fill("cy@example.org");
  await page.getByLabel("Viewer May see the description").check();
  await accessible("share-collection");
  await button("Preview").click();
  assert.match(await page.getByRole("group", { name: "Who gains" }).innerText(), /cy@example.org\s+read\s+2 resources/);
  await accessible("preview-grant");
  assert.deepEqual(held(repository, "minutes:1", ...cy), []);
  await save();
  assert.match(await page.getByRole("row", { name: "cy@example.org" }).innerText(), /On this collection and everything in it/);
  await accessible("collection-saved");
  assert.deepEqual(held(repository, "minutes:1", ...cy), ["read"]);
  await page.getByRole("button", { name: "Undo" }).click();
  await shows("Who loses");
  await save();
  assert.deepEqual(held(repository, "minutes:1", ...cy), []);
});

test("a lease can be given with the keyboard alone", async () => {
  await enter(repository, "ada@example.edu");
  const tabTo = async (target) => {
    await target.waitFor();
    for (let presses = 0; !(await target.evaluate((element) => element === document.activeElement)); presses++) {
      assert.ok(presses < 40, "the keyboard does not reach it");
      await page.keyboard.press("Tab");
    }
  };
  await open(repository, "/page/change", { id: "letter:1", what: "grant", until: "2041-01-01" });
  await tabTo(who());
  await page.keyboard.type("keys@example.org");
  await tabTo(page.getByRole("radio").first());
  await page.keyboard.press("ArrowDown");
  await tabTo(button("Preview"));
  await page.keyboard.press("Enter");
  await tabTo(button("Save"));
  await page.keyboard.press("Enter");
  await shows("Until 1 January 2041");
  assert.deepEqual(held(repository, "letter:1", "--user", "keys@example.org"), ["download", "read"]);
  assert.deepEqual(held(repository, "letter:1", "--user", "keys@example.org", "--now", "2041-01-01"), []);
});

test("an embargo shows who loses, and the timeline shows when it lifts", async () => {
  await enter(repository, "ada@example.edu");
  await open(repository, "/page/resource", { id: "thesis:1" });
  await link("Embargo").click();
  await page.getByLabel("Until").fill("2041-03-01");
  await accessible("new-embargo");
  await button("Preview").click();
  assert.match(await page.getByRole("group", { name: "Who loses" }).innerText(), /Everyone\s+download, read/);
  await save();
  assert.match(await page.locator(".sentence").innerText(), /^Under embargo until 1 March 2041: only ada@example.edu can/);
  assert.match(await page.locator(".timeline").innerText(), /1 March 2041\s+Embargo ends\s+Becomes Public/);
  await accessible("embargoed");
  assert.deepEqual(held(repository, "thesis:1"), []);
});

test("the second of two curators who edit at once is told of the conflict", async () => {
  await enter(repository, "ada@example.edu");
  await open(repository, "/page/change", { id: "map:3", what: "embargo", until: "2041-01-01" });
  run(repository, "embargo", "map:3", "--until", "2050-01-01");
  await button("Preview").click();
  await shows("Someone else changed this first");
  await accessible("conflict");
  assert.deepEqual(held(repository, "map:3", "--now", "2045-01-01"), []);
});

test("a spreadsheet shows its errors by row, then its impact, and is saved only when confirmed", async () => {
  const eve = ["--user", "eve@example.org"];
  await enter(repository, "ada@example.edu");
  const upload = async (role) => {
    const rows = `resource,type,agent\nletter:1,Viewer,eve@example.org\nminutes:1,${role},eve@example.org\n`;
    await page.getByLabel("File", { exact: true }).setInputFiles({ name: "grants.csv", mimeType: "text/csv", buffer: Buffer.from(rows) });
    await button("Preview").click();
  };
  await open(repository, "/page/upload");
  await upload("Veiwer");
  assert.match(await page.getByRole("group", { name: "Problems" }).innerText(), /3\s.*Veiwer.*Did you mean Viewer/s);
  await accessible("upload");
  await upload("Viewer");
  assert.match(await page.getByRole("group", { name: "Who gains" }).innerText(), /eve@example.org\s+read\s+2 resources/);
  assert.deepEqual(held(repository, "letter:1", ...eve), []);
  await save();
  assert.deepEqual(held(repository, "minutes:1", ...eve), ["read"]);
});

test("a Viewer is offered no change, and a request made by hand changes nothing", async () => {
  await enter(repository, "dee@example.org");
  await open(repository, "/page/resource", { id: "map:1" });
  assert.deepEqual(await page.locator("main .actions a, main button").allInnerTexts(), ["Ask for access", "Why?"]);
  await accessible("reader");
  const csrf = await page.locator("[name=csrf]").first().inputValue();
  const post = (path, fields) =>
    page.evaluate(async ([path, fields]) => (await fetch(path, { method: "POST", body: new URLSearchParams(fields) })).status, [path, fields]);
  const grant = { csrf, what: "grant", id: "map:1", type: "Curator", agent: "dee@example.org" };
  assert.equal(await post("/page/preview", grant), 403);
  assert.equal(await post("/page/save", grant), 400);
  assert.deepEqual(held(repository, "map:1", "--user", "dee@example.org"), ["read"]);
});

test("the permission tree folds, orders and selects as Koha's does", async () => {
  const fay = ["--user", "fay@example.edu"];
  await enter(koha, "head@example.edu");
  const box = (name) => page.locator(`input[value='${name}']`);
  const codes = (module) => page.locator(`[data-module=${module}] details code`).allTextContents();
  await open(koha, "/page/resource", { id: "library" });
  await link("Set permissions").click();
  await page.getByLabel("Person or group").fill("fay@example.edu");
  await button("Show permissions").click();
  await shows("inventory Take stock of the shelves");
  await page.waitForLoadState();
  assert.deepEqual((await codes("tools")).slice(0, 4), ["inventory", "schedule_tasks", "batch_upload_patron_images", "delete_anonymize_patrons"]);
  assert.equal(await box("circulate:checkin").isVisible(), false);
  await page.locator("[data-module=circulate] summary").click();
  await box("circulate").check();
  assert.equal(await page.locator("[data-module=circulate] details :checked").count(), 5);
  await box("circulate:checkin").uncheck();
  assert.equal(await box("circulate").isChecked(), false);
  await box("circulate").check();
  await box("tools:schedule_tasks").uncheck();
  await accessible("tree");
  await button("Preview").click();
  await save();
  const given = json(koha, "roles", "library").roles.filter((role) => role.agent === "fay@example.edu");
  assert.deepEqual(given.map((role) => role.type).sort(), ["circulate", "tools:inventory"]);
  assert.ok(held(koha, "library", ...fay).includes("circulate:checkin"));
});

test("a manager enrols a translator and assigns them to one stage", async () => {
  const gil = ["--user", "gil@example.org"];
  await enter(journal, "manager@example.edu");
  await open(journal, "/page/resource", { id: "journal" });
  await accessible("journal");
  await link("Translators").click();
  await link("Add members").click();
  await who().fill("gil@example.org");
  await button("Preview").click();
  await save();
  await accessible("user-group");
  await open(journal, "/page/resource", { id: "paper" });
  await link("Assign someone").click();
  await page.getByLabel("Person").fill("gil@example.org");
  await page.getByLabel("User group").selectOption({ label: "Translators" });
  await page.getByLabel("Editing").check();
  await accessible("assign");
  await button("Preview").click();
  await save();
  await accessible("submission");
  assert.ok(held(journal, "paper/editing", ...gil).includes("read"));
  assert.deepEqual(held(journal, "paper/production", ...gil), []);
  await page.getByRole("button", { name: "Remove gil@example.org from editing" }).click();
  await save();
  assert.deepEqual(held(journal, "paper/editing", ...gil), []);
});

test("a report downloads, and a saved query runs with its parameter", async () => {
  await enter(repository, "admin@example.edu");
  await open(repository, "/page/report", { report: "public" });
  const [download] = await Promise.all([page.waitForEvent("download"), link("Download CSV").click()]);
  assert.match(readFileSync(await download.path(), "utf8"), /^map:2,Plan of the tramways,/m);
  await link("SPARQL").click();
  await link("Group members").click();
  await page.getByLabel("Group", { exact: true }).fill("library-staff");
  await button("Run").click();
  assert.match(await page.getByRole("group", { name: "Results" }).innerText(), /bo@example.edu/);
  await accessible("sparql");
});

test("every other page is accessible, and names that look like markup stay text on it", async () => {
  await enter(repository, "admin@example.edu");
  const id = markup;
  const pages = [
    ["/page/browse", { q: "onerror" }, true],
    ["/page/browse", { who: markup, on: "2041-01-01" }, true],
    ["/page/browse", { q: "nothing matches this" }],
    ["/page/resource", { id }, true],
    ["/page/resource", { id: `absent ${markup}` }, true],
    ["/page/change", { id, what: "lock" }, true],
    ["/page/change", { id, what: "visibility" }, true],
    ["/page/change", { id, what: "change-role", agent: markup, was: "Editor", was_scope: "resource" }, true],
    ["/page/change", { id: "coll:maps", what: "review" }, true],
    ["/page/attention", { list: "ending", days: 36500 }],
    ["/page/why", { id, who: markup }, true],
    ["/page/agents", {}, true],
    ["/page/agent", { name: markup }, true],
    ["/page/agent", { name: "bo@example.edu" }],
    ["/page/history", { id }, true],
    ["/page/reports", { under: id }, true],
    ["/page/report", { report: "access-by-collection", agent: markup }, true],
  ];
  for (const [number, [path, params, named]] of pages.entries()) {
    await open(repository, path, params);
    assert.equal(await page.locator("main img").count(), 0, page.url());
    if (named) assert.ok((await page.locator("main").textContent()).includes(markup), page.url());
    await accessible(`other-${number}`);
  }
});
