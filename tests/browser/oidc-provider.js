// A real OpenID Connect provider on loopback, whose sign-in form asks only for a name.
import { generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";

export const newKey = () => generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey;
const FORM = "<!doctype html><title>Provider</title><form><label>Name <input name=name></label><button>Continue</button></form>";

/** An ID token with some claims changed, signed again. */
function altered(token, changes, key) {
  const [header, payload] = token.split(".");
  const claims = { ...JSON.parse(Buffer.from(payload, "base64url")), ...changes };
  const signed = `${header}.${Buffer.from(JSON.stringify(claims)).toString("base64url")}`;
  return `${signed}.${sign("sha256", Buffer.from(signed), key).toString("base64url")}`;
}

/**
 * Listens at another site than rolestore's, so that cookies behave as they would in use. It answers once `serve` has been
 * given its clients. While `fault` is set, each ID token has those `claims`, or is signed with that `key`.
 */
export async function listen(accounts) {
  const server = createServer().listen(0, "127.0.0.2");
  await once(server, "listening");
  const key = newKey();
  const state = { issuer: `http://127.0.0.2:${server.address().port}`, fault: null, serve, close };

  function close() {
    server.close();
    server.closeAllConnections();
  }

  function serve(clients) {
    const provider = new Provider(state.issuer, {
      clients,
      jwks: { keys: [key.export({ format: "jwk" })] },
      cookies: { keys: ["only for tests"] },
      pkce: { required: () => true },
      claims: { email: ["email", "email_verified"], groups: ["groups", "realm_access"] },
      features: { devInteractions: { enabled: false } },
      ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
      findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...accounts[sub] }) }),
    });
    provider.use(async (context, next) => {
      if (context.path.startsWith("/interaction/")) return interact(provider, context);
      await next();
      if (state.fault && context.body?.id_token) {
        context.body.id_token = altered(context.body.id_token, state.fault.claims, state.fault.key ?? key);
      }
    });
    server.on("request", provider.callback());
  }
  return state;
}

/** The name `nobody` declines. */
async function interact(provider, context) {
  const accountId = context.query.name;
  if (!accountId) {
    context.body = FORM;
    return;
  }
  const { params } = await provider.interactionDetails(context.req, context.res);
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const agreed = { login: { accountId }, consent: { grantId: await grant.save() } };
  const result = accountId === "nobody" ? { error: "access_denied" } : agreed;
  context.redirect(await provider.interactionResult(context.req, context.res, result));
}
