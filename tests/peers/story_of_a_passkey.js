// Scott adds a passkey, requires signatures, gives consent ahead and checks his record, in Chromium against a running demo.
"use strict";
const assert = require("node:assert/strict");
const { execFileSync } = require("node:child_process");
const { readFileSync } = require("node:fs");
const { newContext, openMail, openVerifier, photograph, signIn, staffUrl, tell, verdictOf } = require("./browser.js");

tell(async (browser) => {
  const [operator, scott] = [await (await newContext(browser)).newPage(), await (await newContext(browser)).newPage()];
  const [inbox, devTools] = [await scott.context().newPage(), await scott.context().newCDPSession(scott)];
  await devTools.send("WebAuthn.enable");
  const options = { protocol: "ctap2", transport: "internal", hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
  const { authenticatorId } = await devTools.send("WebAuthn.addVirtualAuthenticator", { options });
  const press = (name) => scott.getByRole("button", { name }).click();
  const download = async (click) => (await Promise.all([scott.waitForEvent("download"), click()]))[0].path();
  const fillIn = async (hours) => {
    await operator.goto(`${staffUrl}/tickets/new?customer=scott&duration_hours=${hours}&reason=Orders+are+stuck+since+noon.`);
  };
  const follow = async (subject) => {
    const reference = operator.url().split("/").pop().slice(0, 8);
    await scott.goto(await (await openMail(inbox, new RegExp(`${subject}.*${reference}`))).getByRole("link").getAttribute("href"));
  };
  const request = async (hours) => {
    await fillIn(hours);
    await operator.getByRole("button", { name: "Ask the customer" }).click();
    await operator.getByText("Accepted by the mail server").waitFor();
    await follow("Approval needed");
  };

  await signIn(operator);
  await request(1);
  await press("Mail me a code");
  await scott.getByLabel("Code from the mail").fill(await (await openMail(inbox, "Your code")).getByText(/^\d{6}$/).textContent());
  await press("Approve the access");
  await scott.getByText("Access is open").first().waitFor();
  await photograph(scott, "passkey-offer");
  await press("Add a passkey");
  await scott.getByText("Your key is added").waitFor();
  const fingerprint = await scott.locator("pre.key").first().textContent();
  await scott.locator("summary", { hasText: "Require signatures" }).click();
  await photograph(scott, "passkey-added");
  await press("Switch on with your passkey");
  await scott.getByText("Signatures are required from now on.").waitFor();

  await request(4);
  await scott.getByText("Grant less than was asked").click();
  await scott.getByLabel("How long").selectOption("2");
  await devTools.send("WebAuthn.setUserVerified", { authenticatorId, isUserVerified: false });
  await press("Approve with your passkey");
  await scott.getByText("The passkey was not used").waitFor();
  await photograph(scott, "passkey-approval");
  await devTools.send("WebAuthn.setUserVerified", { authenticatorId, isUserVerified: true });
  await press("Approve with your passkey");
  await operator.getByLabel("SQL").fill("SELECT count(*) AS touched FROM orders");
  await operator.keyboard.press("Control+Enter");
  await scott.getByText("AS touched").waitFor();
  await scott.context().clearCookies();
  await scott.reload();
  assert.equal(await scott.getByText("AS touched").count(), 0);
  await press("Show them with your passkey");
  await scott.getByText("AS touched").waitFor();

  // A mail app's own browser often has no passkeys.
  const mailApp = await (await newContext(browser)).newPage();
  await mailApp.addInitScript(() => delete window.PublicKeyCredential);
  await mailApp.goto(scott.url());
  await mailApp.getByText("open it in your browser").waitFor();

  await scott.getByRole("link", { name: "Passkeys, signatures" }).click();
  await scott.getByText("Give consent ahead").click();
  await scott.getByRole("checkbox", { name: "shop" }).uncheck();
  await press("Give consent with your passkey");
  await scott.getByText("must name at least one").waitFor();
  await scott.getByRole("checkbox", { name: "shop" }).check();
  await scott.getByLabel("For up to").selectOption("2");
  await scott.getByLabel("For the next").selectOption("3");
  await photograph(scott, "ahead-form");
  await press("Give consent with your passkey");
  await scott.getByText("Your consent is recorded.").waitFor();
  await photograph(scott, "ahead-given");

  await fillIn(3);
  await operator.getByText("it asks for more hours").waitFor();
  await operator.getByLabel("Duration in hours").fill("2");
  await operator.getByLabel("Case id").focus();
  await operator.getByText("nobody is asked").waitFor();
  await photograph(operator, "ahead-request");
  await operator.getByRole("button", { name: "Open access without asking" }).click();
  await operator.getByLabel("SQL").waitFor();
  await follow("Approved ahead");
  await photograph(scott, "ahead-active");
  await scott.getByLabel("I want to end this access now").check();
  await press("Stop the access");
  await scott.getByRole("heading", { name: "The access has ended" }).waitFor();
  await fillIn(2);
  await operator.getByRole("button", { name: "Ask the customer" }).waitFor();

  await scott.goto(`${staffUrl}/history`);
  await press("Open it with a passkey");
  await scott.getByText(fingerprint).first().waitFor();
  const record = await download(() => scott.getByRole("link", { name: "Full export" }).click());
  const key = await scott.locator("pre.key").first().textContent();
  const leaves = readFileSync(record, "utf8").trim().split("\n").slice(0, -1).map((line) => JSON.parse(JSON.parse(line).leaf));
  const questions = leaves.filter(({ consent }) => consent).map(({ consent }) => JSON.stringify(["logged", consent, staffUrl]));
  const answers = execFileSync(process.env.PYTHON, ["-B", `${__dirname}/authenticator.py`], { input: questions.join("\n"), encoding: "utf8" });
  assert.equal(answers, "true\n".repeat(3));
  assert.match(leaves.find(({ event, consent }) => event === "ticket.approved" && consent).consent.text, /\nHours: 2\n/);

  const verifier = await openVerifier(browser);
  await verifier.setInputFiles("#files", { name: "scott-export.jsonl", mimeType: "text/plain", buffer: readFileSync(record) });
  assert.equal((await verdictOf(verifier)).verdict, "incomplete");
  await verifier.getByLabel("The provider's key").fill(key);
  await verifier.getByLabel("Your approvers' keys").fill(fingerprint);
  const { verdict, text } = await verdictOf(verifier);
  assert.equal(verdict, "bad");
  await photograph(verifier, "verifier-bad");
  await verifier.getByLabel("only from this entry on").fill(text.match(/from entry (\d+) on/)[1]);
  assert.equal((await verdictOf(verifier)).verdict, "good");
  await verifier.getByRole("button", { name: "Deutsch" }).click();
  await verifier.getByRole("heading", { name: "Das Protokoll ist unversehrt" }).waitFor();
  assert.equal(await verifier.getByText(`signiert mit ${fingerprint}`).count(), 2);
  await photograph(verifier, "verifier-good");
});
