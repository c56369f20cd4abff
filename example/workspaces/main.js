// A product with workspaces and roles. The user picks a workspace, and the API learns it from the token.
import { randomBytes } from 'node:crypto';
import { createProvider } from 'grantwell';
import { login, openStore, refuseCrossSite, serve } from '../common/host.js';

const workspaces = { w1: 'Allotment club', w2: 'Book group' };
/** Each user's role in each of their workspaces. */
const roles = { 1: { w1: 'editor', w2: 'viewer' } };
const suspended = new Set();
const secret = randomBytes(32).toString('base64url');

await serve(async (app, issuer) => {
  const callback = `${issuer}/callback`;
  const provider = createProvider({
    issuer,
    store: await openStore(),
    currentUser: (req) => req.user,
    loginPage: '/login',
    brand: { name: 'Notes' },
    scopes: { read: 'Read its notes', write: { description: 'Change its notes', implies: ['read'] } },
    clients: [
      {
        client_id: 'pinboard',
        client_name: 'Pinboard',
        client_secret: secret,
        redirect_uris: [callback],
        grant_types: ['authorization_code', 'refresh_token'],
      },
    ],

    choices({ userId }) {
      const options = Object.keys(roles[userId] ?? {}).map((value) => ({ value, label: workspaces[value] }));
      return [{ name: 'workspace', label: 'In the workspace', options }];
    },

    policy({ step, userId, scope, claims }) {
      if (suspended.has(userId)) return false;
      if (step === 'authorize') return true;
      const role = roles[userId]?.[claims.workspace];
      if (!role) return false;
      return { scope: scope.filter((name) => name !== 'write' || role === 'editor'), claims: { ...claims, role } };
    },
  });
  app.use(login(), provider.middleware);

  app.get('/api/workspace', provider.protect({ scope: 'read', requireUser: true }), (req, res) => {
    const { claims, scope } = req.authInfo;
    res.json({ name: workspaces[claims.workspace], role: claims.role, scope });
  });

  // The rest stands in for the app that connects, and for your admin page.
  app.get('/', (req, res) => res.redirect('/oauth/authorize?response_type=code&client_id=pinboard&scope=read+write'));
  app.get('/callback', (req, res) => {
    const curl = `curl -u pinboard:${secret} ${issuer}/oauth/token`;
    res.type('text').send(`${curl} -d grant_type=authorization_code -d code=${req.query.code}
curl -H 'Authorization: Bearer <access_token>' ${issuer}/api/workspace
curl -X POST ${issuer}/suspend/1
${curl} -d grant_type=refresh_token -d refresh_token=<refresh_token>`);
  });
  app.post('/suspend/:id', refuseCrossSite, (req, res) => res.json([...suspended.add(req.params.id)]));
});
