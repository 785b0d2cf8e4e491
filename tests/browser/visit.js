// One window on the servers that tests/suite/page/browser.rs has started, and describes in ROLESTORE_SITES.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { after, afterEach } from "node:test";
import { launch } from "./chromium.js";

export const sites = JSON.parse(process.env.ROLESTORE_SITES);
const AXE = readFileSync(new URL(import.meta.resolve("axe-core/axe.min.js")), "utf8");
const WCAG = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"];
// The markup is the same in every scheme and at every width, so only these rules can judge it differently.
const LOOKS = ["color-contrast", "link-in-text-block", "target-size", "scrollable-region-focusable"];
const DESK = { width: 1200, height: 900 };
const PHONE = { width: 320, height: 700 };

// A new window costs more than most tests do, so they share one. It complains of script errors, dialogs, breaches of
// the security policy and requests to elsewhere.
const browser = await launch();
export const page = await browser.newPage({ viewport: DESK });
const complaints = [];
const isOurs = (url) => !url.startsWith("http") || Object.values(sites).some((site) => site.url && url.startsWith(`${site.url}/`));
page.setDefaultTimeout(Number(process.env.ROLESTORE_BROWSER_TIMEOUT_MS ?? 60_000));
page.on("pageerror", (error) => complaints.push(error.message));
page.on("dialog", (dialog) => complaints.push(dialog.message()) && dialog.dismiss());
page.on("console", (message) => /Content Security Policy/.test(message.text()) && complaints.push(message.text()));
page.on("request", (sent) => isOurs(sent.url()) || complaints.push(sent.url()));
after(() => browser.close());
afterEach(async () => {
  await page.context().clearCookies();
  assert.deepEqual(complaints.splice(0), []);
});

export const run = (site, ...words) => execFileSync(sites.program, ["--store", site.store, ...words], { encoding: "utf8" }).trim();
export const json = (site, ...words) => JSON.parse(run(site, "--json", ...words));
export const held = (site, id, ...caller) => json(site, "permissions", id, ...caller).permissions;
export const button = (name) => page.getByRole("button", { name, exact: true });
export const link = (name) => page.getByRole("link", { name, exact: true });
export const who = () => page.getByLabel("Who", { exact: true });
export const shows = (text) => page.locator("main").getByText(text).first().waitFor();
export const open = (site, path, params = {}) => page.goto(`${site.url}${path}?${new URLSearchParams(params)}`);

/** Signs in as the form of a one-time link would, without drawing the pages on the way. */
export async function enter(site, person) {
  const address = run(site, "link", person);
  const [, csrf] = (await (await page.request.get(address)).text()).match(/name="csrf" value="(.*?)"/);
  const form = { csrf, key: new URL(address).searchParams.get("key") };
  assert.equal((await page.request.post(`${site.url}/link`, { form, maxRedirects: 0 })).status(), 303);
}

/**
 * Holds the page to WCAG 2.2 AA, in light on a desk and in dark on a phone, where it must not scroll sideways.
 * With ROLESTORE_SCREENSHOTS, a page that is given a name is also photographed at both widths, into that folder.
 */
export async function accessible(name) {
  await page.waitForLoadState();
  await page.evaluate(AXE);
  for (const [colorScheme, size, rules] of [["dark", PHONE, LOOKS], ["light", DESK, WCAG]]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(size);
    const folder = process.env.ROLESTORE_SCREENSHOTS;
    if (folder && name) await page.screenshot({ path: `${folder}/${name}-${size.width}.png`, fullPage: true });
    const found = await page.evaluate(async (runOnly) => {
      const { violations, passes } = await window.axe.run({ runOnly, preload: false, resultTypes: ["violations"] });
      const faults = violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html}`));
      return { faults, checked: passes.length > 0, overflows: document.documentElement.scrollWidth > innerWidth };
    }, rules);
    assert.deepEqual(found, { faults: [], checked: true, overflows: false }, `${page.url()} in ${colorScheme}`);
  }
}

export async function save() {
  await button("Save").click();
  await shows("Saved.");
}
