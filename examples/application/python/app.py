"""Notes for several tenants, which an operator enters with the customer's consent. See docs/applications.md."""

import logging
import os
from datetime import datetime, timezone
from typing import Any, Literal

import requests
from flask import Flask, abort, redirect, render_template_string, request
from werkzeug.wrappers import Response

GLASSGATE = os.environ["GLASSGATE_URL"].rstrip("/")
CLIENT = (os.environ["GLASSGATE_APPLICATION"], os.environ["GLASSGATE_SECRET"])
COOKIE = "support_token"
USERS = {"acme": ["ada"], "globex": ["gil"]}
NOTES = {"acme": ["Order more anvils"], "globex": ["Renew the lease"]}
# Flask escapes every value.
PAGE = """<!doctype html><html lang="en"><title>Notes</title>
<p role="status" style="background: gold; padding: 1em">{{ grant.act.sub }} is in the account of {{ grant.customer }}
({{ grant.tenant }}){% if grant.sub %} as {{ grant.sub }}{% endif %} until {{ until }}.</p>
<ul>{% for note in notes %}<li>{{ note }}</li>{% endfor %}</ul>
<form method="post" action="/notes"><label>Note <input name="text" required></label> <button>Add</button></form>"""

app = Flask(__name__)
# Werkzeug's request log has the query, and so the code.
logging.getLogger("werkzeug").setLevel(logging.WARNING)


def ask(path: str, **body: Any) -> dict[str, Any]:
    """Ends the request unless Glassgate says yes."""
    try:
        reply = requests.post(GLASSGATE + path, auth=CLIENT, timeout=5, allow_redirects=False, **body)
        if reply.status_code in (200, 201):
            return reply.json()
        if reply.status_code in (400, 403, 422):
            problem = reply.json()
            abort(403, f"Glassgate refuses: {problem.get('detail') or problem.get('error_description')}")
        app.logger.error("Glassgate answered %s with %s", path, reply.status_code)
    except requests.RequestException as error:
        app.logger.error("Glassgate did not answer %s: %s", path, error)
    abort(503, "Glassgate could not be asked, so nothing is allowed.")


def permit(action: str, effect: Literal["read", "write"]) -> dict[str, Any]:
    """Reports the action, and returns the token's claims if it may be carried out."""
    token = request.cookies.get(COOKIE)
    grant = ask("/oauth/introspect", data={"token": token}) if token else {}
    if not grant.get("active"):
        abort(403, "Press Open on an open ticket's page to enter.")
    # The operator typed the user's name, and Glassgate does not know whose user that is.
    users = USERS.get(grant["tenant"])
    if users is None or ("sub" in grant and grant["sub"] not in users):
        abort(403, "There is no such tenant, or the user is not one of its users.")
    ask("/api/v1/actions", json={"token": token, "action": action, "effect": effect})
    return grant


@app.get("/support/enter")
def enter() -> Response:
    token = ask("/oauth/token", data={"grant_type": "authorization_code", "code": request.args.get("code", "")})
    response = redirect("/", 303)
    # Lax, because the operator arrives from another site.
    response.set_cookie(COOKIE, token["access_token"], token["expires_in"], secure=True, httponly=True, samesite="Lax")
    return response


@app.get("/")
def show_notes() -> tuple[str, dict[str, str]]:
    grant = permit("Looked at the notes", "read")
    until = datetime.fromtimestamp(grant["exp"], timezone.utc).strftime("%Y-%m-%d %H:%M UTC")
    page = render_template_string(PAGE, grant=grant, until=until, notes=NOTES[grant["tenant"]])
    return page, {"Cache-Control": "no-store"}


@app.post("/notes")
def add_note() -> Response:
    text = request.form.get("text", "").strip()
    if not 0 < len(text) <= 1000:
        abort(400, "A note has 1 to 1,000 characters.")
    grant = permit(f"Added the note: {text}", "write")
    NOTES[grant["tenant"]].append(text)
    return redirect("/", 303)


if __name__ == "__main__":
    app.run("127.0.0.1", int(os.environ.get("PORT", "3000")))
