import { readBodyParameters } from '../../../http/body.js';
import type { Middleware } from '../../../http/middleware.js';
import { redirect } from '../../../http/redirect.js';
import { queryOf } from '../../../http/request.js';
import { required } from '../../../protocol/parameters.js';
import { showClient, showScopes, showUser } from '../../pages/describe.js';
import { userPage } from '../../pages/page.js';
import { linkTo, type Site } from '../../site.js';

/** What a user has allowed, and the way to take it back. */
export function appsPage(site: Site): Middleware {
  const { authority, render } = site;
  const action = linkTo(site, 'apps');

  return userPage(site, 'apps', async (req, res, user) => {
    if (req.method === 'POST') {
      const { params } = await readBodyParameters(req);
      await authority.revokeAll({ user, clientId: required(params, 'client_id') });
      redirect(res, `${action}?revoked=1`);
      return;
    }
    const apps = (await authority.listApps(user)).map(({ client, scope, since }) => ({
      client: showClient(client),
      scopes: showScopes(site, scope),
      since,
    }));
    await render(res, 200, 'apps', { action, user: showUser(user), apps, revoked: queryOf(req).revoked === '1' });
  });
}
