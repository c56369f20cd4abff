/** One visit to a deployment: requests to its origin and to no other, and what was found. */
import { isObject } from '../../base/values.js';
import { isLoopback } from '../../protocol/redirect-uri.js';
import { messageOf } from '../command.js';

export interface Finding {
  check: string;
  status: 'ok' | 'problem' | 'skipped';
  message: string;
  /** What to change. */
  advice?: string;
}

export interface Reply {
  url: string;
  /** 0 if there was no answer, and `text` then says why. */
  status: number;
  headers: Headers;
  text: string;
  json: Record<string, unknown> | undefined;
}

export interface Visit {
  findings: Finding[];
  /** Whether it is on loopback. */
  isLocal: boolean;
  isOurs(url: unknown): url is string;
  /** As a client with no cookie and no credentials would send it. It follows no redirect. */
  send(
    url: string,
    init?: { method?: string; headers?: Record<string, string>; body?: string | URLSearchParams },
  ): Promise<Reply>;
  ok(check: string, message: string): void;
  skip(check: string, message: string): void;
  problem(check: string, message: string, advice: string): void;
}

const TIMEOUT_MILLISECONDS = 10_000;
const MOST_BYTES = 1024 * 1024;

/** No page has this origin, so an answer to it is an answer to any. */
export const FOREIGN_PAGE = { origin: 'https://doctor.invalid' };

async function textOf(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  // A stream of events never ends, and only its status is of use.
  if (/event-stream/.test(response.headers.get('content-type') ?? '')) return '';
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    chunks.push(chunk);
    if ((size += chunk.length) > MOST_BYTES) break;
  }
  return Buffer.concat(chunks).toString();
}

function objectIn(text: string): Reply['json'] {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export function beginVisit(address: URL, onRequest: (url: string) => void): Visit {
  const { origin } = address;
  const findings: Finding[] = [];
  const isOurs = (url: unknown): url is string =>
    typeof url === 'string' && URL.canParse(url) && new URL(url).origin === origin;
  return {
    findings,
    isLocal: isLoopback(address),
    isOurs,
    async send(url, init) {
      if (!isOurs(url)) throw new Error(`doctor calls only ${origin}.`);
      onRequest(url);
      try {
        const headers = { 'user-agent': 'grantwell-doctor', ...init?.headers };
        const response = await fetch(url, {
          ...init,
          headers,
          redirect: 'manual',
          signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS),
        });
        const text = await textOf(response);
        return { url, status: response.status, headers: response.headers, text, json: objectIn(text) };
      } catch (error) {
        return {
          url,
          status: 0,
          headers: new Headers(),
          text: messageOf((error as Error).cause ?? error).trim(),
          json: undefined,
        };
      }
    },
    ok: (check, message) => void findings.push({ check, status: 'ok', message }),
    skip: (check, message) => void findings.push({ check, status: 'skipped', message }),
    problem: (check, message, advice) => void findings.push({ check, status: 'problem', message, advice }),
  };
}

/** What a server said, short enough for one line. */
export const shown = (value: unknown): string => (typeof value === 'string' ? value.slice(0, 200) : 'nothing');
