import { demand } from '../base/misuse.js';
import { printable } from './errors.js';
import { isSecureUrl } from './issuer.js';
import { refused } from './refusals.js';

/** One spelling for each resource, in which an empty path and `/` are the same. RFC 8707 §2 forbids a fragment. */
function canonicalResource(resource: string): string | undefined {
  return URL.canParse(resource) && !resource.includes('#') ? new URL(resource).href : undefined;
}

export function checkResource(resource: unknown): asserts resource is string {
  demand(
    isSecureUrl(resource) && !/[?#]/.test(resource),
    `a resource must be an https address (or http on loopback) with no query or fragment, not "${String(resource)}".`,
  );
}

/** The entry of `known` that names the same resource. */
export function findResource(known: readonly string[], resource: string): string | undefined {
  if (known.includes(resource)) return resource;
  const canonical = canonicalResource(resource);
  return canonical && known.find((candidate) => canonicalResource(candidate) === canonical);
}

/** The requested resources as `allowed` spells them. Any other is `invalid_target` (RFC 8707 §2). */
export function selectResources(requested: readonly string[], allowed: readonly string[]): string[] {
  const selected = requested.map((resource) => {
    const found = findResource(allowed, resource);
    if (!found) throw refused('badResource', { quote: printable(resource) });
    return found;
  });
  return [...new Set(selected)];
}

export const RESOURCE_METADATA = '/.well-known/oauth-protected-resource';

/** RFC 9728 §3.1. */
export function resourceMetadataUrl(resource: string): string {
  const { origin, pathname } = new URL(resource);
  return origin + RESOURCE_METADATA + (pathname === '/' ? '' : pathname);
}
