import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Client } from '../protocol/client.js';
import type { Authority } from '../authority/interface.js';
import type { Scopes } from '../authority/settings/scopes.js';
import { basePath, underIssuer } from '../protocol/issuer.js';
import type { ScopeSeparator } from '../protocol/scope.js';
import type { Server } from '../server/interface.js';
import type { Languages } from '../words/languages.js';
import type { Paths, ProviderConfig } from './options.js';
import type { ViewData } from './pages/data.js';

/** The options, with their types checked. */
export interface Options extends ProviderConfig {
  grants: readonly string[];
}

/** The path of everything that is turned on. */
export type OpenPaths = { [Name in keyof Paths]?: string };

/** The options, with their defaults. */
export interface Settings extends Options {
  paths: OpenPaths;
  scopeSeparator?: ScopeSeparator;
}

export type Render = <Name extends keyof ViewData>(
  res: ServerResponse,
  status: number,
  name: Name,
  data: ViewData[Name],
) => Promise<void>;

/** The inside of a provider. */
export interface Site {
  settings: Settings;
  authority: Authority;
  scopes: Scopes;
  /** Absent without `translations`. */
  languages?: Languages;
  server: Server<Client>;
  render: Render;
  /** What all the features that are on say of themselves. */
  metadata(): object;
  /** Warns if this request shows that `issuer` is wrong. */
  noteAddress(req: IncomingMessage): void;
  /** Warns if this request, which is being sent to the login page, has just come back from there. */
  noteLogin(req: IncomingMessage, returnTo: string): void;
}

/** Where a browser finds one of our pages. */
export function linkTo({ settings }: Site, name: keyof Paths): string {
  return basePath(settings.issuer) + (settings.paths[name] ?? '');
}

/** The public address of an endpoint or page, unless it is off. */
export function urlOf({ settings }: Pick<Site, 'settings'>, name: keyof Paths): string | undefined {
  const path = settings.paths[name];
  return path && underIssuer(settings.issuer, path);
}

/** The scopes that metadata lists. A client may ask for all of them, so a pattern is not among them. */
export function listedScopes({ scopes }: Site): string[] {
  return Object.keys(scopes.descriptions).filter((name) => scopes.isScope(name));
}
