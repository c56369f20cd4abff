import type { Client } from '../authority/clients/types.js';
import type { Authority } from '../authority/interface.js';
import { basePath } from '../protocol/issuer.js';
import type { Server } from '../server/interface.js';
import type { Paths } from './options.js';
import type { Render } from './pages/render.js';
import type { Settings } from './settings.js';

/** The inside of a provider. */
export interface Site {
  settings: Settings;
  authority: Authority;
  server: Server<Client>;
  render: Render;
}

/** Where a browser finds one of our pages. */
export function linkTo({ settings }: Site, name: keyof Paths): string {
  return basePath(settings.issuer) + (settings.paths[name] ?? '');
}
