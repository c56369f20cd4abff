import type { IncomingMessage } from 'node:http';
import type { AuthorityConfig } from '../authority/options.js';
import type { OptionTypes } from '../base/misuse.js';
import type { Middleware } from '../http/middleware.js';
import type { Paths, ProviderConfig } from './options.js';
import type { ViewData } from './pages/data.js';
import type { View } from './pages/layout.js';
import type { Options, Settings, Site } from './site.js';

/** An endpoint or page that the `paths` option can move or turn off. */
export interface Route {
  /** Its default path, which goes under `prefix` unless it is a well-known one. */
  path: string;
  handler(site: Site): Middleware;
}

export interface Router {
  /** Serves a path under the issuer, which must be free. */
  add(path: string, handle: Middleware): void;
  /** Serves a path of the host, wherever the issuer is. */
  addAtRoot(path: string, handle: Middleware): void;
}

/** One capability of the provider. Only `options`, `views` and `check` count while it is off. */
export interface Feature {
  /** The options that it adds, with their types. */
  options?: Partial<OptionTypes<ProviderConfig>>;
  views?: Partial<Record<keyof ViewData, View>>;
  /** Throws for options that cannot be right. */
  check?(settings: Settings): void;

  isOn(options: Options): boolean;
  /** What it sets in the authority. */
  authorityOptions?(settings: Settings): Partial<AuthorityConfig>;
  routes?: Partial<Record<keyof Paths, Route>>;
  /** Serves paths that have no name in `paths`. */
  mount?(site: Site, router: Router): void;
  /** Registers its grants and exchanges on `site.server`. */
  wire?(site: Site): void;
  /** Its members of the server's metadata (RFC 8414 §2). */
  metadata?(site: Site): object;
  /** Warns of a mistake that shows only once a request has come. */
  firstRequest?(site: Site, req: IncomingMessage): void;
}

export const always = (): boolean => true;
