// Signs a form with a passkey. A button with data-passkey names the form's action.
"use strict";

if (window.PublicKeyCredential) document.documentElement.classList.add("has-passkeys");

/** @param {ArrayBuffer} bytes @returns {string} */
const toBase64Url = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
/** @param {string} text @returns {Uint8Array} */
const fromBase64Url = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (character) => character.charCodeAt(0));
/** @param {string[]} ids @returns {PublicKeyCredentialDescriptor[]} */
const descriptors = (ids) => ids.map((id) => ({ type: "public-key", id: fromBase64Url(id) }));

/** The server refused the form, and its page says why. */
class Refused extends Error {}

/** @param {string} url @param {URLSearchParams} fields @param {string} action @returns {Promise<object>} */
async function prepare(url, fields, action) {
  const reply = await fetch(url, { method: "POST", body: new URLSearchParams([...fields, ["challenge_for", action]]) });
  if (reply.ok) return reply.json();
  const page = new DOMParser().parseFromString(await reply.text(), "text/html").querySelector("main");
  if (!page) throw new Error(reply.statusText);
  history.replaceState(null, "", url);
  document.querySelector("main").replaceWith(page);
  page.querySelector("[role=alert]")?.scrollIntoView({ block: "center" });
  throw new Refused();
}

/** @param {{rp_id: string, provider: string, user_handle: string, name: string, credentials: string[]}} wanted @returns {Promise<string>} */
async function createPasskey(wanted) {
  const [ES256, ED25519, RS256] = [-7, -8, -257];
  const { rawId, response } = await navigator.credentials.create({
    publicKey: {
      // The server relies on the trial signature that follows, and not on this reply.
      challenge: crypto.getRandomValues(new Uint8Array(32)),
      rp: { id: wanted.rp_id, name: wanted.provider },
      user: { id: fromBase64Url(wanted.user_handle), name: wanted.name, displayName: wanted.name },
      pubKeyCredParams: [ES256, ED25519, RS256].map((alg) => ({ type: "public-key", alg })),
      authenticatorSelection: { residentKey: "required", requireResidentKey: true, userVerification: "required" },
      excludeCredentials: descriptors(wanted.credentials),
    },
  });
  return JSON.stringify({ id: toBase64Url(rawId), public_key: toBase64Url(response.getPublicKey()) });
}

/** @param {{challenge: string, nonce: string, rp_id: string, credentials: string[]}} wanted @returns {Promise<string>} */
async function signWithPasskey({ challenge, nonce, rp_id: rpId, credentials }) {
  const { rawId, response } = await navigator.credentials.get({
    publicKey: { challenge: fromBase64Url(challenge), rpId, allowCredentials: descriptors(credentials), userVerification: "required" },
  });
  return JSON.stringify({
    id: toBase64Url(rawId),
    nonce,
    signature: toBase64Url(response.signature),
    authenticator_data: toBase64Url(response.authenticatorData),
    client_data_json: toBase64Url(response.clientDataJSON),
    user_handle: toBase64Url(response.userHandle ?? new ArrayBuffer(0)),
  });
}

/** A live update may have replaced the button's own form meanwhile. @param {string} url @param {URLSearchParams} fields */
function post(url, fields) {
  const form = Object.assign(document.createElement("form"), { method: "post", action: url, hidden: true });
  for (const [name, value] of fields) form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
  document.body.appendChild(form).submit();
}

/** A passkey that was made, and whose trial was cancelled. Pressing again goes on with it. @type {?string} */
let untried = null;

/** @param {HTMLButtonElement} button */
async function press(button) {
  const [action, url] = [button.dataset.passkey, button.form.getAttribute("action") ?? location.pathname];
  const fields = new URLSearchParams(new FormData(button.form));
  if (action === "add_passkey") fields.set("new_passkey", (untried ??= await createPasskey(await prepare(url, fields, "create_passkey"))));
  fields.set("passkey", await signWithPasskey(await prepare(url, fields, action)));
  fields.set("action", action);
  post(url, fields);
}

document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-passkey]");
  if (!button?.form.reportValidity()) return;
  button.form.querySelector(".passkey-failure")?.remove();
  button.disabled = true;
  try {
    await press(button);
  } catch (error) {
    if (error instanceof Refused) return;
    button.after(Object.assign(document.createElement("p"), { className: "mistake passkey-failure", role: "alert", textContent: button.dataset.failure }));
  } finally {
    button.disabled = false;
  }
});

// Enter in the code's field would otherwise ask for another code.
document.addEventListener("keydown", (event) => {
  const button = event.key === "Enter" && event.target.id === "add_passkey-code" && event.target.form.querySelector("[data-passkey]");
  if (!button) return;
  event.preventDefault();
  button.click();
});
