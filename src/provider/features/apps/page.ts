import type { IncomingMessage } from 'node:http';
import type { ConnectedApp } from '../../../authority/access/listings.js';
import { report } from '../../../base/report.js';
import { isText } from '../../../base/values.js';
import { readBodyParameters } from '../../../http/body.js';
import { languageOf } from '../../../http/language.js';
import type { Middleware } from '../../../http/middleware.js';
import { redirect } from '../../../http/redirect.js';
import { queryOf } from '../../../http/request.js';
import type { Claims } from '../../../protocol/claims.js';
import { required } from '../../../protocol/parameters.js';
import type { Choice } from '../../pages/choice.js';
import type { ViewData } from '../../pages/data.js';
import { showClient, showScopes, showUser } from '../../pages/describe.js';
import { userPage } from '../../pages/page.js';
import { linkTo, type Site } from '../../site.js';
import { choicesFor } from '../consent/choices.js';

type Shown = ViewData['apps']['apps'][number];

/** In today's words for it. An answer that is no longer on offer shows as its value. */
function showChosen(choices: readonly Choice[], claims: readonly Claims[]): Shown['chosen'] {
  return choices.flatMap(({ name, label, options }) => {
    const values = [...new Set(claims.map((one) => one[name]).filter(isText))];
    const answers = values.map((value) => options.find((option) => option.value === value)?.label ?? value);
    return answers.length > 0 ? [{ label, answers }] : [];
  });
}

async function showApp(site: Site, req: IncomingMessage, user: object, app: ConnectedApp): Promise<Shown> {
  const { client, scope, claims, since, lastActive } = app;
  // The user must be able to revoke an app whatever the host's callback does.
  const failed = (error: unknown): undefined => {
    report(error, site.settings.onError);
  };
  const choices = claims.length > 0 ? await choicesFor(site, req, { client, user, scope }).catch(failed) : undefined;
  const chosen = showChosen(choices ?? [], claims);
  return { client: showClient(client), scopes: showScopes(site, languageOf(req), scope), since, lastActive, chosen };
}

/** What a user has allowed, and the way to take it back. */
export function appsPage(site: Site): Middleware {
  const action = linkTo(site, 'apps');

  return userPage(site, 'apps', async (req, res, user, { authority, render }) => {
    if (req.method === 'POST') {
      const { params } = await readBodyParameters(req);
      await authority.revokeAll({ user, clientId: required(params, 'client_id') });
      redirect(res, `${action}?revoked=1`);
      return;
    }
    const apps = await Promise.all((await authority.listApps(user)).map((app) => showApp(site, req, user, app)));
    await render(res, 200, 'apps', { action, user: showUser(user), apps, revoked: queryOf(req).revoked === '1' });
  });
}
