// Runs static/verifier.html from file:// in Chromium, with no network: verifier.js CASES_FILE. It prints each case's verdict.
"use strict";
const { readFileSync } = require("node:fs");
const { openVerifier, tell, verdictOf } = require("./browser.js");

tell(async (browser) => {
  const page = await openVerifier(browser);
  for (const line of readFileSync(process.argv[2], "utf8").trim().split("\n")) {
    const { key, files, signed_from: signedFrom } = JSON.parse(line);
    await page.evaluate(([key, signedFrom]) => {
      document.querySelector("#clear").click();
      document.querySelector("#provider-key").value = key;
      document.querySelector("#signed-from").value = signedFrom ?? "";
    }, [key, signedFrom]);
    await page.setInputFiles("#files", files);
    console.log(JSON.stringify(await verdictOf(page)));
  }
});
