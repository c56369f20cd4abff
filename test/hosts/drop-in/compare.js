// Sends the same requests to one application on the original package and on Grantwell.
import { expect } from 'chai';
import { agent, basic, encode, serve } from '../../support/http.js';

export const REQUEST = {
  response_type: 'code',
  client_id: 'app',
  redirect_uri: 'https://app.example/cb',
  scope: 'a b',
  state: 'x y',
};
export const GRANTS = {
  authorization_code: { code: 'c', redirect_uri: 'r' },
  refresh_token: { refresh_token: 'r' },
  password: { username: 'u', password: 'p' },
  client_credentials: {},
};

export async function drive({ app, log }) {
  const url = await serve(() => app);
  const browser = agent(url, { user: 'u' });
  const replies = [];
  const record = async (pending) => replies[replies.push(await pending) - 1];
  const get = (path, query) => record(browser(`${path}?${encode(query)}`));
  const post = (path, form, headers) => record(browser(path, { form, headers }));
  const authorize = (more, path = '/authorize') => get(path, { ...REQUEST, ...more });
  return {
    url,
    log,
    replies,
    get,
    post,
    authorize,
    begin: async (more, path) => (await authorize(more, path)).body.transactionID,
    token: (form) => post('/token', form, basic('app', 'secret')),
  };
}

/** The listed differences that these scripts meet. Everything else must be equal. */
function allowingForDifferences({ status, body, sent, location, headers, text }) {
  const withoutInternalText = (params) =>
    params?.error_description === 'internal text' ? { ...params, error_description: undefined } : params;
  return {
    status: status === 403 || status === 501 ? 400 : status,
    body: withoutInternalText(body) ?? (location ? undefined : text),
    sent: withoutInternalText(sent),
    target: location?.match(/^[^?#]*./)[0],
    // Koa's own redirect has a body, and ours has none.
    type: location ? undefined : headers['content-type'],
    caching: body?.access_token && [headers['cache-control'], headers.pragma],
  };
}

/** Runs the same requests on both, and compares the replies and what the callbacks were given. */
export async function compareApps(original, drop, script) {
  const [expected, actual] = [await drive(original), await drive(drop)];
  const results = [];
  for (const run of [expected, actual]) {
    await script(run);
    const replies = run.replies.map((reply) => ({
      ...allowingForDifferences(reply),
      ...(run === actual && { status: reply.status }),
    }));
    // When a custom store's `remove` runs is one of the differences; that it runs is not.
    const log = [...run.log].sort((a, b) => (a[0] === 'remove') - (b[0] === 'remove'));
    results.push(
      JSON.parse(JSON.stringify({ replies, log }, (key, value) => (key === 'transactionID' ? 'id' : value))),
    );
  }
  for (const part of ['replies', 'log']) {
    results[0][part].forEach((item, index) => expect(results[1][part][index], `${part} ${index}`).to.deep.equal(item));
    expect(results[1][part]).to.have.length(results[0][part].length);
  }
  expect(
    results[1].replies.some(({ status }) => status < 400),
    'some request succeeded',
  ).to.equal(true);
  return actual;
}
