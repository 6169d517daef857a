// An admin's pages, and an incident with a customer who reads German, in Chromium against a running demo.
"use strict";
const assert = require("node:assert/strict");
const { readFileSync } = require("node:fs");
const { email, newContext, openMail, photograph, signIn, staffUrl, tell } = require("./browser.js");

const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const follow = (page, name) => page.getByRole("link", { name, exact: true }).first().click();

tell(async (browser) => {
  const newPage = async (options) => (await newContext(browser, options)).newPage();
  const [admin, operator, inbox] = [await newPage(), await newPage(), await newPage({ locale: "de-DE" })];
  const mail = (subject) => openMail(inbox, subject, "mara@");
  const code = async (subject) => (await mail(subject)).getByText(/^\d{6}$/).textContent();
  const linkIn = async (subject, name) => {
    const letter = await mail(subject);
    await letter.getByRole("link").waitFor();
    await photograph(inbox, name);
    return (await Promise.all([inbox.context().waitForEvent("page"), letter.getByRole("link").click()]))[0];
  };

  await signIn(admin, email.replace("operator", "admin"));
  await follow(admin, "Customers");
  await photograph(admin, "customers");
  await follow(admin, "Harbour Books");
  await admin.getByLabel("New approver").fill("jonas@harbour.example");
  await press(admin, "Propose the approver");
  await admin.getByText("Waiting for the customer").waitFor();
  await photograph(admin, "customer");
  for (const summary of await admin.locator("summary").all()) await summary.click();
  await photograph(admin, "customer-forms");
  await follow(admin, "Staff");
  await photograph(admin, "staff");
  await follow(admin, "Webhooks");
  await photograph(admin, "webhooks");
  await follow(admin, "Tokens");
  await press(admin, "Create the token");
  await admin.getByText(/^gg_/).waitFor();
  await photograph(admin, "tokens");

  await signIn(operator);
  await follow(operator, "Request access");
  await operator.locator("[name=customer]").pressSequentially("our Bo");
  await operator.waitForFunction(() => [...document.querySelector("#customers").options].map(({ value }) => value).join() === "harbour");
  await operator.locator("[name=customer]").fill("harbour");
  await operator.waitForFunction(() => document.querySelector("#database").value === "shop");
  await operator.getByLabel("Reason").fill("Drei Bestellungen wurden doppelt berechnet.");
  await operator.getByLabel("Read and write").check();
  await operator.getByLabel("Duration in hours").fill("4");
  await operator.getByLabel("Start when I am ready").fill("12");
  await press(operator, "Ask the customer");

  const mara = await linkIn("Freigabe nötig", "de-mail-request");
  await mara.getByText("eine Frage stellen").click();
  await mara.getByLabel("Ihre Frage").fill("Müssen Sie dafür wirklich schreiben?");
  await press(mara, "Frage senden");
  await operator.getByLabel("Your answer").fill("Nein, Lesen genügt vorerst.");
  await photograph(operator, "ticket-question");
  await press(operator, "Send the answer");
  await mara.locator("blockquote", { hasText: "Lesen genügt" }).waitFor();
  await follow(admin, "Glassgate");
  await photograph(admin, "overview");
  await press(mara, "Code zum Freigeben senden");
  await mara.getByText("Weniger gewähren").click();
  await mara.getByLabel("Rechte").selectOption("read_only");
  await mara.getByLabel("Wie lange").selectOption("2");
  // The narrower terms must outlast asking for another code.
  await Promise.all([mara.waitForEvent("load"), press(mara, "Neuen Code senden")]);
  await mara.getByLabel("Code aus der E-Mail").fill(await code("Ihr Code zur Freigabe"));
  await photograph(mara, "de-pending");
  await press(mara, "Zugriff freigeben");
  await mara.getByText("hat noch nicht begonnen").waitFor();
  await operator.getByText("read-only, for 2 hours").waitFor();
  await photograph(operator, "ticket-approved");
  await press(operator, "Start now");
  await operator.getByLabel("SQL").fill("SELECT count(*) FROM orders");
  await press(operator, "Run");
  await mara.getByText("1 Zeile gelesen").waitFor();
  await photograph(mara, "de-active");
  await follow(operator, "Ask for more time");
  await operator.getByLabel("Reason").fill("Es sind mehr als drei.");
  await photograph(operator, "request-more-time");
  await press(operator, "Ask the customer");
  await operator.getByText("This asks for more time").waitFor();

  const proposal = await linkIn("Bitte prüfen", "de-mail-proposal");
  await proposal.getByText("Noch nicht wirksam").waitFor();
  await photograph(proposal, "de-proposal");

  await mara.goto(`${staffUrl}/history`);
  await photograph(mara, "de-history-sign-in");
  await mara.getByLabel("Ihre E-Mail-Adresse").fill("mara@harbour.example");
  await press(mara, "Code senden");
  await mara.getByLabel("Code aus der E-Mail").fill(await code("Zugriffsverlauf"));
  await photograph(mara, "de-history-code");
  await mara.keyboard.press("Enter");
  await mara.getByText("Anstehende Änderungen").waitFor();
  await photograph(mara, "de-history");
  const [download] = await Promise.all([mara.waitForEvent("download"), follow(mara, "Vollständiger Export")]);
  assert.equal(download.suggestedFilename(), "harbour-export.jsonl");
  assert.match(readFileSync(await download.path(), "utf8"), /count\(\*\)[^]*"checkpoint"/);

  await proposal.getByLabel("Ich widerspreche").check();
  await press(proposal, "Änderung verhindern");
  await proposal.getByText("Sie wird nicht wirksam").waitFor();
});
