/**
 * Behind a proxy, another JSON reader gets the same body. Go's ignores case, by Unicode's rules; others ignore dashes and
 * underscores, end a string at a NUL, or take the first of two members with one name. What we judge must read alike in all.
 */
import { invalidRequest } from '../protocol/refusals.js';

const ambiguous = (name: string): Error => invalidRequest(`The member ${name} is there twice, or in another spelling`);

const folded = (name: string): string =>
  name
    .normalize('NFKD')
    .replace(/\0.*|[_\-\p{M}]/gsu, '')
    .toUpperCase()
    .toLowerCase();

/** The member of this name, which no other may resemble. */
export function member(object: Record<string, unknown>, name: string): unknown {
  if (Object.keys(object).some((key) => key !== name && folded(key) === name)) throw ambiguous(name);
  const value = object[name];
  if (typeof value === 'string' && value.includes('\0')) throw invalidRequest(`The member ${name} has a NUL`);
  return value;
}

const JUDGED = new Map([
  ['message', ['method', 'params']],
  ['params', ['name']],
]);

/** For text that is valid JSON. `JSON.parse` keeps the last of two members, and says nothing. */
export function refuseRepeats(json: string): void {
  const open: { role?: string; names: string[]; last?: string }[] = [];
  for (const [token, text, colon] of json.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}[\]]/g)) {
    const inner = open.at(-1);
    if (token === '}' || token === ']') open.pop();
    else if (token === '[') open.push({ role: inner ? undefined : 'batch', names: [] });
    else if (token === '{') {
      const isParams = inner?.role === 'message' && inner.last === 'params';
      open.push({ role: !inner || inner.role === 'batch' ? 'message' : isParams ? 'params' : undefined, names: [] });
    } else if (text && colon && inner?.role) {
      const name = (inner.last = JSON.parse(text) as string);
      if (inner.names.includes(name)) throw ambiguous(name);
      if (JUDGED.get(inner.role)?.includes(name)) inner.names.push(name);
    }
  }
}
