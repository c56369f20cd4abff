import type { IncomingMessage } from 'node:http';
import ipaddr from 'ipaddr.js';

/** Some proxies write the caller's port too, and brackets around an IPv6 address. */
function parse(written: unknown): ipaddr.IPv4 | ipaddr.IPv6 | undefined {
  if (typeof written !== 'string') return undefined;
  const address = [written, written.replace(/:\d+$/, '')]
    .map((reading) => reading.replace(/^\[|\]$|%.*/g, ''))
    .find((reading) => ipaddr.isValid(reading));
  return address === undefined ? undefined : ipaddr.process(address);
}

/** It follows Express's `trust proxy`, unless that gives something other than an address. */
export function ipOf(req: IncomingMessage): ReturnType<typeof parse> {
  return parse(Reflect.get(req, 'ip')) ?? parse((req as Partial<IncomingMessage>).socket?.remoteAddress);
}

/** Whom to count attempts against. One IPv6 subscriber holds a whole /64. */
export function addressOf(req: IncomingMessage): string {
  const address = ipOf(req);
  return address instanceof ipaddr.IPv6 ? address.parts.slice(0, 4).join(':') : (address?.toString() ?? '');
}
