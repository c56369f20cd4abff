/** One request on a connection of its own. `fetch` cannot say which address it connects to. */
import { lookup as systemLookup, type LookupAddress } from 'node:dns';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';

export interface Outgoing {
  method: 'GET' | 'POST';
  headers: Record<string, string>;
  body?: string;
  signal: AbortSignal;
}

export interface Incoming {
  status: number;
  header(name: string): string | undefined;
  body: AsyncIterable<Uint8Array> | null;
}

export interface Network {
  /** Resolves names, as `dns.lookup` does. Default: that function. */
  lookup?: LookupFunction;
  /** The certificate authorities to trust, in PEM. Default: those of Node.js. */
  ca?: string | string[];
}

/** Throws unless all of a name's addresses may be connected to. */
export type CheckAddresses = (addresses: string[]) => void;

/** The socket gets the very addresses that were checked, so a name cannot change its answer in between. */
function checkedLookup(lookup: LookupFunction, check: CheckAddresses): LookupFunction {
  return (hostname, options, done) => {
    // RFC 6761 §6.3: such a name never leaves this machine, whatever a resolver would make of it.
    lookup(hostname.endsWith('.localhost') ? 'localhost' : hostname, { ...options, all: true }, (error, found) => {
      try {
        if (error) throw error;
        const all: LookupAddress[] = typeof found === 'string' ? [{ address: found, family: isIP(found) }] : found;
        const [first] = all;
        if (!first) throw new Error(`${hostname} has no address`);
        check(all.map(({ address }) => address));
        if (options.all) done(null, all);
        else done(null, first.address, first.family);
      } catch (failure) {
        done(failure as Error, []);
      }
    });
  };
}

export async function send(
  url: URL,
  { body, ...outgoing }: Outgoing,
  { lookup = systemLookup, ca }: Network,
  check: CheckAddresses,
): Promise<Incoming> {
  // An address in place of a name is never looked up.
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (isIP(host)) check([host]);

  const request = url.protocol === 'https:' ? httpsRequest : httpRequest;
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request(url, { ...outgoing, ca, agent: false, lookup: checkedLookup(lookup, check) }, resolve)
      .on('error', reject)
      .end(body);
  });
  return { status: response.statusCode ?? 0, header: (name) => response.headers[name]?.toString(), body: response };
}
