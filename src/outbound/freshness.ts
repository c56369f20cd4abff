import { LIMITS } from '../protocol/limits.js';
import type { Incoming } from './send.js';

const USUAL_SECONDS = 300;

/** For how many seconds a reply may be used again: what it says (RFC 9111 §4.2), within our own bounds. */
export function freshSeconds(reply: Pick<Incoming, 'header'>): number {
  const control = reply.header('cache-control') ?? '';
  const maxAge = /\bno-(store|cache)\b/i.test(control) ? 0 : /\bmax-age="?(\d+)/i.exec(control)?.[1];
  const seconds = maxAge === undefined ? USUAL_SECONDS : Number(maxAge) - (Number(reply.header('age')) || 0);
  return Math.min(Math.max(seconds || 0, LIMITS.leastFreshSeconds), LIMITS.mostFreshSeconds);
}
