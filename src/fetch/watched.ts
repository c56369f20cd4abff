import type { Watch } from '../http/open-response.js';

/** The response, with a body that breaks off if a watch says so. As under Node.js, one that is no stream is left alone. */
export function watched(watches: readonly Watch[], response: Response): Response {
  const isStream = /^text\/event-stream/i.test(response.headers.get('content-type') ?? '');
  if (!response.body || !isStream) return response;
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const cut = new AbortController();
  const stops = watches.map((watch) =>
    watch(() => {
      cut.abort();
    }),
  );
  void response.body
    // Aborting `writable` would wait for a reader, so the pipe lets go of it, and it is closed.
    .pipeTo(writable, { signal: cut.signal, preventAbort: true })
    .catch(() => writable.close())
    .catch(() => undefined)
    .finally(() => {
      for (const stop of stops) stop();
    });
  return new Response(readable, response);
}
