// Notes for several tenants, which an operator enters with the customer's consent. See docs/applications.md.
const http = require("node:http");

const { GLASSGATE_URL, GLASSGATE_APPLICATION, GLASSGATE_SECRET, PORT = "3000" } = process.env;
if (!GLASSGATE_URL || !GLASSGATE_APPLICATION || !GLASSGATE_SECRET) {
  throw new Error("Set GLASSGATE_URL, GLASSGATE_APPLICATION and GLASSGATE_SECRET.");
}
const glassgate = GLASSGATE_URL.replace(/\/$/, "");
const authorization = `Basic ${btoa(`${GLASSGATE_APPLICATION}:${GLASSGATE_SECRET}`)}`;
const tenants = new Map([
  ["acme", { users: ["ada"], notes: ["Order more anvils"] }],
  ["globex", { users: ["gil"], notes: ["Renew the lease"] }],
]);

/** @typedef {{active: boolean, tenant: string, customer: string, sub?: string, act: {sub: string}, exp: number}} Grant */

class Refusal extends Error {}

/** @param {string} text */
const escapeHtml = (text) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** Throws unless Glassgate says yes. @param {string} path @param {URLSearchParams | Blob} body @returns {Promise<any>} */
async function ask(path, body) {
  const signal = AbortSignal.timeout(5000);
  const reply = await fetch(glassgate + path, { method: "POST", headers: { authorization }, body, signal, redirect: "error" });
  const answer = await reply.json();
  if (reply.ok) return answer;
  if ([400, 403, 422].includes(reply.status)) throw new Refusal(`Glassgate refuses: ${answer.detail ?? answer.error_description}`);
  throw new Error(`Glassgate answered ${path} with ${reply.status}`);
}

/** Reports the action, and returns only if it may be carried out.
 * @param {http.IncomingMessage} request @param {string} action @param {"read" | "write"} effect */
async function permit(request, action, effect) {
  const token = request.headers.cookie?.match(/(?:^|;\s*)support_token=([\w-]+)/)?.[1];
  /** @type {Grant | undefined} */
  const grant = token && (await ask("/oauth/introspect", new URLSearchParams({ token })));
  if (!grant?.active) throw new Refusal("Press Open on an open ticket's page to enter.");
  // The operator typed the user's name, and Glassgate does not know whose user that is.
  const tenant = tenants.get(grant.tenant);
  if (!tenant || (grant.sub !== undefined && !tenant.users.includes(grant.sub))) {
    throw new Refusal("There is no such tenant, or the user is not one of its users.");
  }
  await ask("/api/v1/actions", new Blob([JSON.stringify({ token, action, effect })], { type: "application/json" }));
  return { grant, notes: tenant.notes };
}

/** @param {{grant: Grant, notes: string[]}} account */
function page({ grant, notes }) {
  const until = `${new Date(grant.exp * 1000).toISOString().slice(0, 16).replace("T", " ")} UTC`;
  const banner = `${grant.act.sub} is in the account of ${grant.customer} (${grant.tenant})${grant.sub ? ` as ${grant.sub}` : ""} until ${until}.`;
  return `<!doctype html><html lang="en"><title>Notes</title>
<p role="status" style="background: gold; padding: 1em">${escapeHtml(banner)}</p>
<ul>${notes.map((note) => `<li>${escapeHtml(note)}</li>`).join("")}</ul>
<form method="post" action="/notes"><label>Note <input name="text" required></label> <button>Add</button></form>`;
}

/** @param {http.IncomingMessage} request @returns {Promise<[number, string, http.OutgoingHttpHeaders?]>} */
async function route(request) {
  const url = new URL(request.url ?? "/", "http://localhost");
  switch (`${request.method} ${url.pathname}`) {
    case "GET /support/enter": {
      const code = url.searchParams.get("code") ?? "";
      const token = await ask("/oauth/token", new URLSearchParams({ grant_type: "authorization_code", code }));
      // Lax, because the operator arrives from another site.
      const cookie = `support_token=${token.access_token}; Max-Age=${token.expires_in}; Path=/; Secure; HttpOnly; SameSite=Lax`;
      return [303, "", { location: "/", "set-cookie": cookie }];
    }
    case "GET /":
      return [200, page(await permit(request, "Looked at the notes", "read")), { "content-type": "text/html; charset=utf-8" }];
    case "POST /notes": {
      let form = "";
      for await (const chunk of request.setEncoding("utf8")) form = (form + chunk).slice(0, 20_000);
      const text = new URLSearchParams(form).get("text")?.trim();
      if (!text || text.length > 1000) return [400, "A note has 1 to 1,000 characters."];
      (await permit(request, `Added the note: ${text}`, "write")).notes.push(text);
      return [303, "", { location: "/" }];
    }
    default:
      return [404, "There is no such page."];
  }
}

http.createServer(async (request, response) => {
  const [status, body, headers] = await route(request).catch((error) => {
    if (error instanceof Refusal) return [403, error.message];
    // Not the request's URL, which may hold a code.
    console.error(error.message);
    return [503, "Glassgate could not be asked, so nothing is allowed."];
  });
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8", "cache-control": "no-store", ...headers }).end(body);
}).listen(Number(PORT), "127.0.0.1");
