import ipaddr from 'ipaddr.js';

/** All of IPv6 that is routed. The rest is unassigned, or holds an IPv4 address in some way. */
const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR('2000::/3');

/** Whether we may connect to this address on a stranger's word: never to one with a special use (RFC 6890). */
export function mayConnect(address: string, allowsLoopback: boolean): boolean {
  if (!ipaddr.isValid(address)) return false;
  const parsed = ipaddr.parse(address);
  if (parsed.range() === 'loopback') return allowsLoopback;
  return parsed.range() === 'unicast' && (parsed instanceof ipaddr.IPv4 || parsed.match(GLOBAL_UNICAST));
}
