// An operator enters the demo's storefront for the customer "maple", in Chromium against a running demo.
"use strict";
const assert = require("node:assert/strict");
const { newContext, openMail, photograph, signIn, tell } = require("./browser.js");

const speaksOfNoDatabase = async (page) => assert.doesNotMatch(await page.locator("body").innerText(), /database|SQL|statement|\btables?\b|\brows?\b/i);

tell(async (browser) => {
  const [operator, approver] = [await (await newContext(browser)).newPage(), await (await newContext(browser)).newPage()];
  const inbox = await approver.context().newPage();
  await signIn(operator);
  await operator.getByRole("link", { name: "Request access" }).first().click();
  await operator.locator("[name=customer]").fill("maple");
  await operator.locator("[name=reason]").fill("Order 1044, a wedding cake, is stuck. I need to release it.");
  await operator.locator("[name=access_type][value=read_write]").check();
  await photograph(operator, "application-request");
  await operator.getByRole("button", { name: "Ask the customer" }).click();
  await operator.getByText("Accepted by the mail server").waitFor();

  const mail = await openMail(inbox, "Approval needed", "maple");
  await speaksOfNoDatabase(mail);
  await approver.goto(await mail.getByRole("link").getAttribute("href"));
  await approver.getByText("release them for shipping").first().waitFor();
  await approver.getByRole("button", { name: "Mail me a code" }).click();
  await approver.getByLabel("Code from the mail").fill(await (await openMail(inbox, "Your code", "maple")).getByText(/^\d{6}$/).textContent());
  await speaksOfNoDatabase(approver);
  await photograph(approver, "application-approval");
  await approver.getByRole("button", { name: "Approve the access" }).click();

  const opening = operator.context().waitForEvent("page");
  await operator.getByRole("link", { name: /^Open/ }).click();
  const shop = await opening;
  await shop.getByText("in the account of Maple Bakery").waitFor();
  await photograph(shop, "application-storefront");
  await shop.getByRole("button", { name: "Release" }).click();
  await approver.getByText("Released order 1044 for shipping").first().waitFor();
  await speaksOfNoDatabase(approver);
  await photograph(approver, "application-active");
  await photograph(operator, "application-ticket");

  await approver.locator("form.stop [name=confirm]").check();
  await Promise.all([approver.waitForResponse((reply) => reply.request().method() === "POST"), approver.getByRole("button", { name: "Stop the access" }).click()]);
  await shop.reload();
  await shop.getByRole("heading", { name: "No access" }).waitFor();
  assert.equal(await shop.getByText("wedding cake").count(), 0);
});
