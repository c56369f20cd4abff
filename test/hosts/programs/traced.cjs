// An Express app under OpenTelemetry's own instrumentation. It makes some requests of itself, and prints what was recorded.
const { metrics } = require('@opentelemetry/api');
const { registerInstrumentations } = require('@opentelemetry/instrumentation');
const { ExpressInstrumentation } = require('@opentelemetry/instrumentation-express');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
const { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-node');

const exporter = new InMemorySpanExporter();
const reader = new (class extends MetricReader {})();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
registerInstrumentations({ instrumentations: [new HttpInstrumentation(), new ExpressInstrumentation()] });
metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));

require('node:http');
const express = require('../../../node_modules/express');
const { createProvider, MemoryStore } = require('../../../dist/index.js');
const { instrument } = require('../../../dist/otel/index.js');

async function main() {
  const [inner, store, client] = [new MemoryStore(), {}, { client_id: 'app', client_secret: 's'.repeat(32) }];
  let isDown = false;
  for (const method of ['get', 'insert', 'update', 'remove', 'increment', 'list', 'removeAll'])
    store[method] = async (...args) => (isDown ? Promise.reject(new Error('down')) : inner[method](...args));
  const provider = createProvider({
    issuer: 'http://localhost',
    store,
    clients: [{ ...client, grant_types: ['refresh_token'] }],
    currentUser: () => undefined,
    onError() {},
  });
  const { refreshToken } = await provider.authority.issueTokens({ client, user: 'u1' });
  instrument(provider.authority);
  const stop = instrument(provider.authority);
  const app = express()
    .use(provider.middleware)
    .get('/api', provider.protect(), (req, res) => res.json({}));
  const server = app.listen(0, '127.0.0.1');
  await new Promise((resolve) => server.on('listening', resolve));

  const send = async (path, init) => (await fetch(`http://127.0.0.1:${server.address().port}${path}`, init)).json();
  const refresh = (refresh_token) =>
    send('/oauth/token', {
      method: 'POST',
      body: new URLSearchParams({ ...client, grant_type: 'refresh_token', refresh_token }),
    });
  const api = (token) => send('/api', { headers: { authorization: `Bearer ${token}` } });
  const { access_token } = await refresh(refreshToken);
  await api(access_token);
  await refresh('never');
  isDown = true;
  await api(access_token);
  stop();
  await api(access_token);
  await new Promise((resolve) => server.close(resolve));

  const spans = exporter.getFinishedSpans().map((span) => {
    const { name, kind, attributes, status, parentSpanContext } = span;
    return {
      name,
      kind,
      attributes,
      status: status.code,
      id: span.spanContext().spanId,
      parent: parentSpanContext?.spanId,
    };
  });
  console.log(
    JSON.stringify({
      spans,
      metrics: (await reader.collect()).resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics),
    }),
  );
}

main();
