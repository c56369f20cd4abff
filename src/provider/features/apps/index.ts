/** The page of a user's connected apps. */
import { always, type Feature } from '../../feature.js';
import { appsPage } from './page.js';
import { view } from './view.js';

export const apps: Feature = {
  views: { apps: { title: 'Connected apps', body: view, wide: true } },
  isOn: always,
  routes: { apps: { path: '/apps', handler: appsPage } },
};
