// A curator's twelve tasks, each done on the page alone. The command line only sets the scene and checks the result.
import assert from "node:assert/strict";
import { test } from "node:test";
import { accessible, button, enter, held, json, link, open, page, run, save, shows, sites, who } from "./visit.js";

const { repository, setupLink } = sites;
const field = (label) => page.getByLabel(label, { exact: true });
const table = (name) => page.getByRole("group", { name, exact: true });
const role = (name) => page.getByRole("radio", { name: new RegExp(`^${name}\\b`) });
const user = (name) => ["--user", name];
const inDays = (days) => new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 10);

async function previewAndSave() {
  await button("Preview").click();
  await save();
}

async function undo() {
  await page.getByRole("button", { name: "Undo" }).click();
  await save();
}

test("1. the first administrator comes in by the server's link, makes a collection and imports a file", async () => {
  await page.goto(setupLink);
  await field("Your email address").fill("first@example.edu");
  await accessible("setup");
  await button("Become the administrator").click();
  await shows("There is no collection yet");
  await accessible("home-empty");
  await link("New collection").click();
  await field("Title").fill("Field notes");
  await accessible("create");
  await previewAndSave();
  await shows("It holds nothing");
  await link("Import").click();
  const rows = "resource,title,governed_by\nnote:1,Spring,field-notes\nnote:2,Autumn,field-notes\n";
  await field("File").setInputFiles({ name: "notes.csv", mimeType: "text/csv", buffer: Buffer.from(rows) });
  await previewAndSave();
  await link("Field notes").first().click();
  await link("2 closed").click();
  await shows("Autumn");
  assert.equal((await page.request.get(setupLink)).status(), 403);
});

test("2. collections and items are created, opened to depositors, moved and deleted", async () => {
  await enter(repository, "ada@example.edu");
  await open(repository, "/page/resource", { id: "library" });
  await link("Add to it").click();
  await field("Title").fill("Posters");
  await role("Collection").check();
  await previewAndSave();
  await link("Who may deposit").click();
  await field("Add depositors").fill("Anyone signed in");
  await role("Editor").check();
  await accessible("deposit");
  await previewAndSave();

  await enter(repository, "dee@example.org");
  await open(repository, "/page/resource", { id: "posters" });
  await link("Add to it").click();
  await field("Title").fill("Regatta poster");
  await field("Identifier").fill("poster:1");
  await previewAndSave();
  assert.ok(held(repository, "poster:1", ...user("dee@example.org")).includes("update"));

  await enter(repository, "ada@example.edu");
  await open(repository, "/page/resource", { id: "poster:1" });
  await link("Move").click();
  assert.equal(await field("Move into").inputValue(), "posters");
  await field("Move into").selectOption("coll:maps");
  await accessible("move");
  await previewAndSave();
  assert.deepEqual(held(repository, "poster:1"), ["read"]);
  await undo();
  await page.locator(".crumbs").getByText("Posters").click();
  await link("Delete").click();
  await page.getByLabel("Delete everything in it too").check();
  await accessible("delete");
  await previewAndSave();
  assert.deepEqual(held(repository, "poster:1", ...user("ada@example.edu")), []);
  await undo();
  assert.ok(held(repository, "poster:1", ...user("dee@example.org")).includes("update"));
});

test("3. an item is shared for a time in one dialogue, which offers the way past its embargo", async () => {
  await enter(repository, "ada@example.edu");
  await open(repository, "/page/resource", { id: "thesis:2" });
  await link("Share").click();
  const offered = await page.locator("datalist option").evaluateAll((options) => options.map((option) => option.value));
  assert.deepEqual(offered.slice(0, 2), ["Everyone", "Anyone signed in"]);
  await who().fill("fay@example.org, gus@example.org");
  await role("Downloader").check();
  await field("Until").fill("2039-01-01");
  await accessible("share");
  await button("Preview").click();
  await shows("Blocked by the embargo until 1 June 2040");
  await accessible("preview-blocked");
  await button("Edit").click();
  assert.equal(await who().inputValue(), "fay@example.org, gus@example.org");
  await field("Until").fill("2039-02-01");
  await button("Preview").click();
  await button("Let them in despite the embargo").click();
  await shows("Who gains");
  await save();
  await accessible("item");
  assert.deepEqual(held(repository, "thesis:2/pdf", ...user("gus@example.org")), ["download", "read"]);
  assert.deepEqual(held(repository, "thesis:2/pdf", ...user("gus@example.org"), "--now", "2039-02-01"), []);
});

test("4. a share link is made despite an embargo, copied, listed and revoked", async () => {
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await enter(repository, "ada@example.edu");
  await open(repository, "/page/resource", { id: "thesis:2" });
  await link("Make a link").click();
  await field("Who it is for").fill("Examiner");
  await role("Downloader").check();
  await page.getByLabel("Let them in despite the embargo").check();
  await accessible("link");
  await previewAndSave();
  await button("Copy link").click();
  await shows("Copied.");
  await accessible("link-made");
  const address = await page.evaluate(() => navigator.clipboard.readText());
  const bearer = ["--share", new URL(address).searchParams.get("share")];
  assert.deepEqual(held(repository, "thesis:2/pdf", ...bearer), ["download", "read"]);
  await page.goto(address);
  await shows("Lenses for harbour lights");
  await accessible("shared");
  await open(repository, "/page/resource", { id: "thesis:2" });
  assert.match(await table("Share links").innerText(), /Examiner.*Downloader, despite the embargo\s+ada@example.edu/s);
  await button("Revoke the link Examiner").click();
  await save();
  assert.deepEqual(held(repository, "thesis:2/pdf", ...bearer), []);
  assert.equal((await page.request.get(address)).status(), 404);
});

test("5. a reader asks for access, and a curator answers from the inbox", async () => {
  await enter(repository, "hal@example.org");
  for (const id of ["map:1", "map:2"]) {
    await open(repository, "/page/resource", { id });
    await link("Ask for access").click();
    await field("Message").fill(`For a talk on ${id}`);
    if (id === "map:1") await accessible("ask");
    await previewAndSave();
    await shows("have no answer yet");
  }
  await enter(repository, "ada@example.edu");
  await open(repository, "/");
  await shows("For a talk on map:2");
  await link("Requests").click();
  await accessible("inbox");
  await link("Approve the request of hal@example.org").first().click();
  await field("Until").fill("2041-01-01");
  await accessible("approve");
  await previewAndSave();
  await link("Deny the request of hal@example.org").click();
  await field("Reason").fill("The donor has not agreed");
  await previewAndSave();
  await shows("No request is waiting");
  assert.deepEqual(held(repository, "map:1", ...user("hal@example.org")), ["download", "read"]);
  assert.deepEqual(held(repository, "map:2", ...user("hal@example.org")), ["read"]);
  await enter(repository, "hal@example.org");
  await open(repository, "/");
  await shows("The donor has not agreed");
  await accessible("home-reader");
});

test("6. an embargo is extended from the home page, and nothing else changes", async () => {
  run(repository, "embargo", "thesis:1", "--until", inDays(10), "--permission", "download", "--only", "library-staff");
  const terms = () => json(repository, "restrictions", "thesis:1").restrictions[0];
  const before = terms();
  await enter(repository, "ada@example.edu");
  await open(repository, "/");
  assert.match(await page.getByRole("region", { name: "About to become public" }).innerText(), /Silt and shipping/);
  await accessible("home");
  await link("Extend on Silt and shipping in a made-up harbour").click();
  assert.equal(await field("Until").inputValue(), inDays(10));
  assert.ok(await role("Only the files").isChecked());
  await field("Until").fill("2042-01-01");
  await accessible("embargo");
  await previewAndSave();
  await shows("Nothing does.");
  assert.deepEqual(terms(), { ...before, until: "2042-01-01T00:00:00Z" });
});

test("7. some or all results are shared, revoked, embargoed and moved, each with one preview and one Undo", async () => {
  const ivy = user("ivy@example.org");
  await enter(repository, "ada@example.edu");
  await open(repository, "/page/browse", { in: "coll:archive" });
  const forAll = async (task) => {
    await field("Which results").selectOption("all");
    await button(task).click();
  };
  const nameIvy = async () => {
    await who().fill("ivy@example.org");
    await role("Viewer").check();
  };
  await forAll("Share");
  await nameIvy();
  await accessible("bulk");
  await previewAndSave();
  assert.deepEqual([held(repository, "letter:1", ...ivy), held(repository, "minutes:1", ...ivy)], [["read"], ["read"]]);
  await field("Select Letter on the pilots' strike").check();
  await button("Revoke").click();
  await nameIvy();
  await previewAndSave();
  assert.deepEqual([held(repository, "letter:1", ...ivy), held(repository, "minutes:1", ...ivy)], [[], ["read"]]);
  await forAll("Embargo");
  await field("Until").fill("2041-01-01");
  await previewAndSave();
  assert.deepEqual(held(repository, "minutes:1", ...ivy), []);
  await undo();
  await forAll("Move");
  await field("Move into").selectOption("coll:maps");
  await button("Preview").click();
  await shows("This opens 2 resources to the public");
  await save();
  await shows("0 results");
  await undo();
  await shows("2 results");
  assert.deepEqual([held(repository, "minutes:1"), held(repository, "minutes:1", ...ivy)], [[], ["read"]]);
});

test("8. a group gets networks, domains and a manager, who pastes a roster and dates a member", async () => {
  await enter(repository, "admin@example.edu");
  await open(repository, "/page/agents");
  await link("New group").click();
  await field("Name").fill("seminar");
  await field("Networks").fill("198.51.100.0/24");
  await field("Email domains").fill("*.example.net");
  await field("Managers").fill("tutor@example.edu");
  await accessible("group-settings");
  await previewAndSave();
  run(repository, "grant", "letter:1", "Viewer", "seminar");
  assert.deepEqual(held(repository, "letter:1", "--ip", "198.51.100.7"), ["read"]);
  assert.deepEqual(held(repository, "letter:1", ...user("x@arts.example.net")), ["read"]);

  await enter(repository, "tutor@example.edu");
  await open(repository, "/");
  await link("seminar").click();
  await link("Paste a roster").click();
  await field("Members").fill("Jo Example <jo@example.org>\nKim\tkim@example.org\t2039-01-01");
  await field("Until").fill("2041-07-01");
  await accessible("roster");
  await previewAndSave();
  await link("Change jo@example.org").click();
  assert.equal(await field("Until").inputValue(), "2041-07-01");
  await field("Until").fill("2042-07-01");
  await previewAndSave();
  await accessible("group");
  const inYear = (name, year) => held(repository, "letter:1", ...user(name), "--now", `${year}-01-02`);
  assert.deepEqual([inYear("jo@example.org", 2042), inYear("kim@example.org", 2038), inYear("kim@example.org", 2039)], [["read"], ["read"], []]);
});

test("9. what one person holds beyond everybody is shown, and taken away in one step", async () => {
  await enter(repository, "admin@example.edu");
  await open(repository, "/page/agent", { name: "bo@example.edu" });
  const rows = await table("Access beyond what everybody has").innerText();
  assert.match(rows, /Everything in Maps of Port Example\s+Editor/);
  assert.match(rows, /Everything in Harbour Board archive\s+Downloader\s+Through library-staff/);
  await accessible("person");
  await link("Remove all access").click();
  await accessible("leave");
  await previewAndSave();
  assert.deepEqual(held(repository, "minutes:1", ...user("bo@example.edu")), []);
  assert.ok(!held(repository, "map:1", ...user("bo@example.edu")).includes("update"));
  await undo();
  assert.ok(held(repository, "map:1", ...user("bo@example.edu")).includes("update"));
});

test("10. a role is edited, with a preview of who gains and loses", async () => {
  await enter(repository, "admin@example.edu");
  await open(repository, "/page/roles");
  await accessible("roles");
  await link("Edit Editor").click();
  await page.getByRole("checkbox", { name: /^arrange/ }).uncheck();
  await page.getByRole("checkbox", { name: /^publish/ }).check();
  await accessible("role");
  await button("Preview").click();
  assert.match(await table("Who gains").innerText(), /bo@example.edu\s+publish/);
  assert.match(await table("Who loses").innerText(), /bo@example.edu\s+arrange/);
  await accessible("preview");
  await save();
  const permissions = held(repository, "map:1", ...user("bo@example.edu"));
  assert.ok(permissions.includes("publish") && !permissions.includes("arrange"));
});

test("11. a collection's access is reviewed row by row, and leaves a signed and dated record", async () => {
  await enter(repository, "ada@example.edu");
  await open(repository, "/page/resource", { id: "coll:archive" });
  await link("Review access").click();
  await page.getByRole("radiogroup", { name: "Downloader for cy@example.org" }).getByLabel("Revoke").check();
  await field("Sign with your full name").fill("Ada Example");
  await accessible("review");
  await previewAndSave();
  await shows(/signed by Ada Example: \d kept, 1 revoked/);
  await shows(/Reviewed on \d+ \w+ \d{4}/);
  assert.match(await table("Decisions").innerText(), /library-staff.*Kept.*cy@example.org.*Revoked/s);
  await accessible("review-record");
  assert.deepEqual(held(repository, "letter:1", ...user("cy@example.org")), []);
});

test("12. a search takes word forms, exclusions, choices and ranges, is sorted, and pages both ways", async () => {
  await enter(repository, "ada@example.edu");
  await open(repository, "/page/resource", { id: "coll:slides" });
  await accessible("collection");
  await link("Search or browse it all").click();
  const titles = () => page.locator(".hits .title").allInnerTexts();
  await field("Words to search for").fill("boats -river");
  await button("Search").click();
  await shows("40 results");
  await page.getByText("Sort, and more ways to search").click();
  await field("Sort by").selectOption("year:desc");
  await field("Range of").selectOption("year");
  await field("Lowest").fill("1910");
  await button("Apply").click();
  await shows("34 results");
  assert.equal((await titles())[0], "Boat at sea 59");
  await accessible("search");
  await link("Next").click();
  await shows("Page 2 of 2");
  assert.equal((await titles()).at(-1), "Boat at sea 10");
  await link("Previous").click();
  await shows("Page 1 of 2");
  await link("box 0").click();
  await shows("8 results");
  await link("box 1").click();
  await shows("16 results");
});
