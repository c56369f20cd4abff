/** The pages on which users manage clients and API keys. */
import { readScopes } from '../../../authority/settings/scopes.js';
import { demand } from '../../../base/misuse.js';
import { isSubset } from '../../../base/values.js';
import { OFFLINE_ACCESS } from '../../../protocol/scope.js';
import type { Feature } from '../../feature.js';
import { text } from '../../pages/parts.js';
import { selfService } from './access.js';
import { clientView } from './client-view.js';
import { listView } from './list-view.js';
import { developerPages } from './page.js';

export const developers: Feature = {
  options: { developers: ['object'] },
  views: {
    clients: { title: text('clientsTitle'), body: listView, wide: true },
    client: { title: '<%= it.client?.name ?? it.words.newClient %>', body: clientView, wide: true },
  },

  check(settings) {
    if (!settings.developers) return;
    const { allow, isAdmin, grants, scopes } = selfService(settings);
    demand(allow ?? isAdmin, '"developers" lets nobody in. Give it "allow", "isAdmin" or both.');
    demand(isSubset(grants, settings.grants), 'developers.grants may hold only grant types that are in "grants".');
    demand(
      isSubset(scopes, [...Object.keys(readScopes(settings).descriptions), OFFLINE_ACCESS]),
      'developers.scopes may hold only names from "scopes".',
    );
  },

  isOn: (options) => Boolean(options.developers),
  routes: { clients: { path: '/clients', handler: developerPages } },
};
