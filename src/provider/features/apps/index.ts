/** The page of a user's connected apps. */
import { always, type Feature } from '../../feature.js';
import { text } from '../../pages/parts.js';
import { appsPage } from './page.js';
import { view } from './view.js';

export const apps: Feature = {
  views: { apps: { title: text('appsTitle'), body: view, wide: true } },
  isOn: always,
  routes: { apps: { path: '/apps', handler: appsPage } },
};
