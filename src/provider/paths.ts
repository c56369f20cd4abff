import { checkOptions, demand, type OptionTypes } from '../base/misuse.js';
import type { Feature, Route } from './feature.js';
import type { Paths } from './options.js';
import type { OpenPaths, Options } from './site.js';

export function checkPath(name: string, path: unknown): void {
  demand(
    typeof path === 'string' && /^(\/[\w.~-]+)+$/.test(path),
    `${name} must be a path such as "/oauth/token", with no slash at its end.`,
  );
}

export function routesOf(features: readonly Feature[]): [keyof Paths, Route][] {
  return features.flatMap(({ routes = {} }) => Object.entries(routes) as [keyof Paths, Route][]);
}

export function openPaths(features: readonly Feature[], on: readonly Feature[], options: Options): OpenPaths {
  const { prefix = '/oauth' } = options;
  if (prefix !== '') checkPath('"prefix"', prefix);
  const types = Object.fromEntries(routesOf(features).map(([name]) => [name, ['string', 'boolean']]));
  const paths = checkOptions('"paths"', options.paths ?? {}, types as OptionTypes<object> as OptionTypes<Paths>);

  const open: OpenPaths = {};
  for (const [name, route] of routesOf(on)) {
    const path = paths[name] ?? (route.path.startsWith('/.well-known/') ? route.path : prefix + route.path);
    if (path === false) continue;
    checkPath(`paths.${name}`, path);
    open[name] = path;
  }
  return open;
}
