// What the stories in Chromium share. Their arguments are STAFF_URL EMAIL PASSWORD INBOX_URL FOLDER SETTINGS_FILE.
"use strict";
const assert = require("node:assert/strict");
const { execSync } = require("node:child_process");
const { readFileSync } = require("node:fs");
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

const [staffUrl, email, password, webmail, folder] = process.argv.slice(2);
const axeSource = readFileSync(require.resolve("axe-core/axe.min.js"), "utf8");
/** @type {string[]} */
const complaints = [];

/** Holds the page to axe-core at each width. If SCREENSHOTS is set, it also saves pictures in FOLDER. */
async function photograph(page, name) {
  await page.evaluate(axeSource);
  for (const [width, colorScheme] of [[390, "light"], [390, "dark"], [1280, "light"]]) {
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${folder}/${name}-${width}-${colorScheme}.png`, fullPage: true, caret: "initial" });
    if (await page.evaluate(() => document.documentElement.scrollWidth > innerWidth)) complaints.push(`${name} is wider than ${width}`);
    // Only colours differ in the dark scheme.
    const runOnly = colorScheme === "dark" ? ["color-contrast", "link-in-text-block"] : undefined;
    const options = { iframes: false, preload: false, resultTypes: ["violations"], ...(runOnly ? { runOnly } : { rules: { "target-size": { enabled: true } } }) };
    const violations = await page.evaluate(async (options) => (await axe.run(options)).violations, options);
    for (const { id, impact, nodes } of violations) complaints.push(`${name} at ${width}, ${colorScheme}: ${impact} ${id} in ${nodes[0].html}`);
  }
}

async function openMail(page, subject, to = "scott@") {
  await page.goto(webmail);
  await page.getByRole("row").filter({ hasText: to }).getByRole("link", { name: subject }).first().click();
  return page.frameLocator("iframe");
}

async function newContext(browser, options = {}) {
  const context = await browser.newContext(options);
  context.on("weberror", (error) => complaints.push(error.error().message));
  context.on("console", (line) => /Content Security Policy/.test(line.text()) && complaints.push(line.text()));
  context.on("request", (request) => /\/[tc]\//.test(request.headers().referer ?? "") && complaints.push("the link is in Referer"));
  return context;
}

async function signIn(page, address = email) {
  await page.goto(staffUrl);
  await page.getByLabel("Mail address").fill(address);
  await page.getByLabel("Password").fill(password);
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.getByRole("heading", { name: "Overview" }).waitFor();
}

/** The verifier for browsers, from its file and with no network. */
async function openVerifier(browser, options = {}) {
  const context = await newContext(browser, { offline: true, ...options });
  context.on("request", (request) => request.url().startsWith("file:") || complaints.push(`the verifier asks for ${request.url()}`));
  const page = await context.newPage();
  await page.goto(pathToFileURL(`${__dirname}/../../static/verifier.html`).href);
  return page;
}

/** @returns {Promise<{verdict: string, entry: string, text: string}>} */
const verdictOf = (page) =>
  page.evaluate(async () => {
    const box = document.querySelector("#verdict");
    while (box.hidden || box.dataset.verdict === "working") await new Promise((resume) => setTimeout(resume, 5));
    return { ...box.dataset, text: box.textContent };
  });

async function tell(story) {
  const browser = await chromium.launch({
    executablePath: String(execSync("command -v chromium-headless-shell")).trim(),
    args: ["--disable-gpu", "--host-resolver-rules=MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  await story(browser).finally(() => browser.close());
  assert.deepEqual(complaints, []);
}

module.exports = { email, folder, newContext, openMail, openVerifier, photograph, signIn, staffUrl, tell, verdictOf };
