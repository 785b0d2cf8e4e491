// node screenshot.js LINK RESOURCE FILE
import { launch } from "./chromium.js";

const [link, id, path] = process.argv.slice(2);
const browser = await launch();
const page = await browser.newPage({ viewport: { width: 1120, height: 800 }, deviceScaleFactor: 1.5 });
await page.goto(link);
await page.getByRole("button", { name: "Sign in" }).click();
await page.getByRole("heading", { name: "Home" }).waitFor();
await page.goto(new URL(`/page/resource?${new URLSearchParams({ id })}`, link).href);
await page.screenshot({ path, fullPage: true });
await browser.close();
