// Someone else's OAuth client redeems a code and introspects its token. Prints what the library made of each answer.
// Usage: oauth_client.js GLASSGATE_URL NAME SECRET ENTRY_URL_WITH_CODE
const { pathToFileURL } = require("node:url");

async function main([issuer, name, secret, entryUrl]) {
  // The library is an ES module, and `import` alone ignores NODE_PATH.
  const oauth = await import(pathToFileURL(require.resolve("oauth4webapi")));
  const base = issuer.replace(/\/$/, "");
  const server = { issuer, token_endpoint: `${base}/oauth/token`, introspection_endpoint: `${base}/oauth/introspect` };
  const client = { client_id: name };
  const options = { [oauth.allowInsecureRequests]: true };
  const arrival = oauth.validateAuthResponse(server, client, new URL(entryUrl), oauth.expectNoState);
  const redirectUri = entryUrl.split("?")[0];

  async function redeem() {
    const signIn = oauth.ClientSecretBasic(secret);
    const reply = await oauth.authorizationCodeGrantRequest(server, client, signIn, arrival, redirectUri, oauth.nopkce, options);
    return oauth.processAuthorizationCodeResponse(server, client, reply);
  }

  async function introspect(token, withSecret = secret) {
    const reply = await oauth.introspectionRequest(server, client, oauth.ClientSecretBasic(withSecret), token, options);
    return oauth.processIntrospectionResponse(server, client, reply);
  }

  // At a challenge the library stops before it reads the body.
  async function failure(error) {
    if (error instanceof oauth.WWWAuthenticateChallengeError) {
      const body = await error.response.json();
      return { code: error.code, status: error.status, error: body.error, scheme: error.cause[0].scheme };
    }
    if (error instanceof oauth.ResponseBodyError) return { code: error.code, status: error.status, error: error.error };
    throw error;
  }

  const token = await redeem();
  return {
    token,
    claims: await introspect(token.access_token),
    second_use: await redeem().catch(failure),
    wrong_token: await introspect("wrong").catch(failure),
    wrong_secret: await introspect(token.access_token, "wrong").catch(failure),
  };
}

main(process.argv.slice(2)).then((results) => console.log(JSON.stringify(results)));
