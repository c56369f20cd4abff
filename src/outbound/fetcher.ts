/** The one way to an address that someone else named: bounded in reach, size, time and rate, and never redirected. */
import { setTimeout as sleep } from 'node:timers/promises';
import { checkOptions } from '../base/misuse.js';
import { memoize } from '../base/sharing.js';
import { isSecureUrl } from '../protocol/issuer.js';
import { LIMITS } from '../protocol/limits.js';
import { isLoopback } from '../protocol/redirect-uri.js';
import { mayConnect } from './addresses.js';
import { createBudget } from './budget.js';
import { FetchFailure } from './failure.js';
import { freshSeconds } from './freshness.js';
import { send, type Incoming, type Network, type Outgoing } from './send.js';

export interface FetcherOptions extends Network {
  /** Makes each request, as through your proxy. Keeping it away from your own network is then up to you. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

/**
 * Who stands behind an address. Each has budgets of its own, so that the less trusted cannot starve the more trusted.
 *
 * - `stranger`: anyone could have named it.
 * - `used`: the same, but it has answered well, or its client is known to have had a user.
 * - `known`: a document that has answered well, or an address on that document's site.
 * - `vouched`: a verified client's.
 * - `host`: the host's own word, which may be on its own network.
 */
export type Standing = 'stranger' | 'used' | 'known' | 'vouched' | 'host';

export interface Fetched {
  json: unknown;
  contentType: string;
  /** For how long it may be used again. */
  freshSeconds: number;
}

/** Its methods fail with a `FetchFailure`. */
export interface Fetcher {
  getJson(address: string, standing: Standing, mostBytes: number): Promise<Fetched>;
  /** `userId` is who caused it. */
  postForm(address: string, standing: Standing, userId: string, fields: Record<string, string>): Promise<void>;
}

const HEADERS = { 'user-agent': 'Grantwell' };

/** Anyone can use up the fetches of a trusted issuer's keys with bad signatures, so further ones wait, and are not refused. */
const PACE_MILLISECONDS = 1000;

const tooOften = (): FetchFailure => new FetchFailure('Its site has been asked too often. Try again later', true);

/** A firewall in front of a site answers 401 or 403 when it takes us for a robot. */
const refusedWith = (status: number, isPassing = false): FetchFailure =>
  new FetchFailure(
    `Its address answered ${status}, and not 200`,
    isPassing || status >= 500 || [401, 403, 408, 425, 429].includes(status),
  );

async function readJson(reply: Incoming, standing: Standing, mostBytes: number): Promise<Fetched> {
  const [{ status }, contentType] = [reply, reply.header('content-type') ?? ''];
  // An address that has served us before may show a maintenance page for a while, or send us to one.
  const isKnown = standing !== 'stranger';
  if (status !== 200) throw refusedWith(status, isKnown && [302, 303, 307].includes(status));
  const chunks: Uint8Array[] = [];
  const unreadable = (reason: string): FetchFailure =>
    new FetchFailure(reason, isKnown && !/^\s*[{[]/.test(Buffer.concat(chunks).toString()));
  let size = 0;
  for await (const chunk of reply.body ?? []) {
    size += chunk.length;
    chunks.push(chunk.subarray(0, mostBytes));
    if (size > mostBytes) throw unreadable(`It is larger than ${mostBytes} bytes`);
  }
  try {
    const json: unknown = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(Buffer.concat(chunks)));
    return { json, contentType, freshSeconds: freshSeconds(reply) };
  } catch {
    throw unreadable('It is not JSON in UTF-8');
  }
}

/** The host's own `fetch` may ignore its signal. */
async function inTime<Result>(run: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(reject, LIMITS.fetchSeconds * 1000, new FetchFailure('Its site did not answer in time', true));
  });
  try {
    return await Promise.race([run(controller.signal), late]);
  } catch (error) {
    throw error instanceof FetchFailure ? error : new FetchFailure('Its site could not be reached', true, error);
  } finally {
    clearTimeout(timer);
    controller.abort();
  }
}

export function createFetcher(issuer: string, given: FetcherOptions = {}): Fetcher {
  const options = checkOptions('"fetcher"', given, {
    fetch: ['function'],
    lookup: ['function'],
    ca: ['string', 'array'],
  });
  const allowsLoopback = isLoopback(new URL(issuer));
  const budgetOf = memoize(createBudget);

  /** Each standing has its own budget, by name and by address, since any number of names can lead to one site. */
  function spend(standing: Standing, { method }: Outgoing, ...sites: string[]): void {
    // The host has chosen which keys those are, and how many.
    if (standing === 'host' || (standing === 'vouched' && method === 'GET')) return;
    const most = method === 'POST' ? LIMITS.postsPerSite : LIMITS.fetchesPerSite;
    if (!sites.every((site) => budgetOf(standing)(`${method} ${site}`, most))) throw tooOften();
  }

  function checkAddresses(addresses: string[], standing: Standing, outgoing: Outgoing): void {
    if (standing !== 'host' && !addresses.every((address) => mayConnect(address, allowsLoopback))) {
      throw new FetchFailure('Its address is not a public one', false);
    }
    spend(standing, outgoing, ...addresses.map((address) => `at ${address}`));
  }

  async function transport(address: string, standing: Standing, outgoing: Outgoing): Promise<Incoming> {
    const url = new URL(address);
    // The host's own client has an http address only with `unsafe_http`.
    if (standing !== 'host' && (!isSecureUrl(address) || (isLoopback(url) && !allowsLoopback))) {
      throw new FetchFailure('Its address is not a public https one', false);
    }
    spend(standing, outgoing, url.hostname);
    if (standing === 'stranger' && !budgetOf(standing)('all', LIMITS.fetches)) throw tooOften();
    if (!options.fetch) {
      return send(url, outgoing, options, (addresses) => {
        checkAddresses(addresses, standing, outgoing);
      });
    }
    const response = await options.fetch(address, { ...outgoing, redirect: 'manual' });
    return { status: response.status, header: (name) => response.headers.get(name) ?? undefined, body: response.body };
  }

  return {
    async getJson(address, standing, mostBytes) {
      if (standing !== 'stranger' && !budgetOf(standing)(`again ${address}`, LIMITS.fetchesPerAddress)) {
        if (standing !== 'host') throw tooOften();
        await sleep(PACE_MILLISECONDS);
      }
      return inTime(async (signal) => {
        const headers = { ...HEADERS, accept: 'application/json' };
        return readJson(await transport(address, standing, { method: 'GET', headers, signal }), standing, mostBytes);
      });
    },

    postForm: (address, standing, userId, fields) =>
      inTime(async (signal) => {
        if (standing !== 'host' && !budgetOf('users')(`by ${userId}`, LIMITS.postsPerUser)) throw tooOften();
        const headers = { ...HEADERS, 'content-type': 'application/x-www-form-urlencoded' };
        const { status } = await transport(address, standing, {
          method: 'POST',
          headers,
          body: new URLSearchParams(fields).toString(),
          signal,
        });
        // Some frameworks turn an empty 200 into a 204.
        if (status !== 200 && status !== 204) throw refusedWith(status);
      }),
  };
}
