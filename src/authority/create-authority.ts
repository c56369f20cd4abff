import { LRUCache } from 'lru-cache';
import { backgroundFor } from '../base/background.js';
import { createWarnOnce, demand } from '../base/misuse.js';
import { markObjectCallbacks } from '../base/object-callbacks.js';
import { createFetcher } from '../outbound/fetcher.js';
import { introspect } from './access/introspect.js';
import { listApps, listGrants } from './access/listings.js';
import { revokeAll, revokeToken } from './access/revoke.js';
import { declareClients } from './clients/declared.js';
import { findClient, toClient } from './clients/lookup.js';
import { createClient, rotateSecret, updateClient, type NewClient } from './clients/manage/change.js';
import { listClients } from './clients/manage/list.js';
import { readRegistration, register, removeRegistration, updateRegistration } from './clients/manage/registration.js';
import { removeClient } from './clients/manage/remove.js';
import { authenticate } from './clients/proof/authenticate.js';
import { createKeySets } from './clients/proof/key-sets.js';
import { createMatches } from './clients/proof/matches.js';
import { during, type Context } from './context.js';
import { createEvents } from './events.js';
import { hasConsent, noteRefusal } from './grants/approval.js';
import { redeemAssertion } from './grants/assertion.js';
import { validateRequest } from './grants/authorization.js';
import { issueCode, redeemCode } from './grants/code.js';
import { redeemDeviceCode, startDevice } from './grants/device.js';
import { decideDevice, findDevice } from './grants/device-user.js';
import { issueClientToken, issueImplicitToken, issueTokens, redeemPassword } from './grants/direct.js';
import { findPushedRequest, pushRequest, spendPushedRequest } from './grants/pushed-requests.js';
import { refresh } from './grants/refresh.js';
import { exchangeToken } from './grants/token-exchange.js';
import { createTransactions } from './grants/transactions.js';
import { requestOf } from './hand-over.js';
import { INSIDE, openIdSteps, type Inside } from './inside.js';
import type { Authority } from './interface.js';
import { givenKeyring } from './keys/given.js';
import { keptKeyring } from './keys/kept.js';
import { endSession } from './logout/end-session.js';
import type { AuthorityConfig } from './options.js';
import { toSettings } from './settings/settings.js';
import { openRecords } from './storage/records.js';
import { withDeadline } from './storage/spending.js';
import { createApiKey, listApiKeys, revokeApiKey, verifyApiKey } from './tokens/api-keys.js';
import { withCache } from './tokens/cache.js';
import { verifyProof } from './tokens/dpop.js';
import { revokeGrant } from './tokens/end.js';
import { verifyToken } from './tokens/find.js';

/** The decisions of an authorization server, over a store. Its methods can be passed around on their own. */
export function createAuthority(options: AuthorityConfig): Authority {
  const settings = toSettings(options);
  const { issuer, signingKeys, keySecret, cache } = settings;
  const [records, background] = [openRecords(settings), backgroundFor(settings)];
  const fetcher = createFetcher(issuer, settings.fetcher);
  const events = createEvents(settings.onError, background);
  const context: Context = {
    settings,
    records,
    tokenHolders: new LRUCache({ max: 10_000 }),
    declaredClients: declareClients(settings),
    guessing: new Map(),
    secretChecks: new Map(),
    matches: createMatches(),
    publicKeys: new LRUCache({ max: 1000 }),
    fetcher,
    keySets: createKeySets(fetcher),
    documents: { copies: new LRUCache({ max: 1000 }), underWay: new Map() },
    events,
    background,
    warnOnce: createWarnOnce(),
    keyring:
      keySecret === undefined ? signingKeys && givenKeyring(signingKeys) : keptKeyring(records, settings, keySecret),
    undoing: new Set(),
  };

  /** Supplies the context. The method has one parameter, by which the toolkit knows that it takes one object. */
  const bound =
    <First, Rest extends unknown[], Result>(method: (context: Context, first: First, ...rest: Rest) => Result) =>
    (first: First, ...rest: Rest): Result =>
      method(during(context, requestOf(context, first)), first, ...rest);
  /** For the steps of a token request and the look-up of a user code, which may wait between their calls. */
  const step = <Input, Result>(method: (context: Context, input: Input) => Promise<Result>) =>
    bound(withDeadline(method));
  const verify = verifyToken.bind(undefined, context);

  const inside: Inside = { scopes: settings.scopes, background, openid: settings.openid && openIdSteps(context) };
  return {
    ...{ [INSIDE]: inside },
    issuer,
    scopes: Object.freeze(settings.scopes.descriptions),
    resources: Object.freeze([...settings.resources]),
    describeScope: (name) => settings.scopes.describe(name),
    transactions: createTransactions(context),

    clients: {
      create: bound((own, metadata: NewClient) => createClient(own, metadata)),
      async get(clientId) {
        const record = await findClient(context, clientId);
        return record && toClient(record);
      },
      list: bound(listClients),
      update: bound(updateClient),
      rotateSecret: bound(rotateSecret),
      remove: bound(removeClient),
      authenticate: step(authenticate),
    },
    apiKeys: {
      create: bound(createApiKey),
      list: bound(listApiKeys),
      revoke: bound(revokeApiKey),
      verify: bound(verifyApiKey),
    },
    devices: { start: bound(startDevice), find: step(findDevice), decide: bound(decideDevice) },
    pushedRequests: { create: bound(pushRequest), get: bound(findPushedRequest), spend: bound(spendPushedRequest) },
    registrations: {
      create: bound(register),
      get: bound(readRegistration),
      update: bound(updateRegistration),
      remove: bound(removeRegistration),
    },

    ...markObjectCallbacks({
      validateRequest: bound(validateRequest),
      hasConsent: bound(hasConsent),
      noteRefusal: bound(noteRefusal),
      issueCode: bound(issueCode),
      issueImplicitToken: bound(issueImplicitToken),
      redeemCode: step(redeemCode),
      refresh: step(refresh),
      issueClientToken: step(issueClientToken),
      redeemPassword: step(redeemPassword),
      redeemDeviceCode: step(redeemDeviceCode),
      redeemAssertion: step(redeemAssertion),
      exchangeToken: step(exchangeToken),
    }),
    issueTokens: step(issueTokens),

    verifyToken: cache ? withCache(verify, cache) : verify,
    verifyProof: settings.dpop ? step((own, request) => verifyProof(own.records, request)) : undefined,
    introspect: bound(introspect),
    jwks: async () => ({ keys: (await context.keyring?.publicKeys()) ?? [] }),
    async rotateKeys() {
      demand(context.keyring, 'rotateKeys() needs the "keySecret" option.');
      await context.keyring.replace();
    },
    endSession: bound(endSession),

    listGrants: bound(listGrants),
    listApps: bound(listApps),
    revokeToken: bound(revokeToken),
    revokeGrant: bound(revokeGrant),
    revokeAll: bound(revokeAll),
    on: events.on,
  };
}
