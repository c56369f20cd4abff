/** Scopes and resources, as decisions have them and as records hold them. */
import { splitScope } from '../../protocol/scope.js';

export interface Access {
  scope: string[];
  resource: string[];
}

export function storedAccess({ scope, resource }: Access): { scope: string; resource: string[] | undefined } {
  return { scope: scope.join(' '), resource: resource.length > 0 ? [...resource] : undefined };
}

export function accessOf(record: { scope: string; resource?: string[] }): Access {
  return { scope: splitScope(record.scope), resource: record.resource ? [...record.resource] : [] };
}
