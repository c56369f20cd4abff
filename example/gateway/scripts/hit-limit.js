// Calls the API until the gateway says to stop.
import { call, clientToken } from './demo.js';

const token = await clientToken();
for (let count = 0; count < 100; count++) {
  const { status, headers } = await call('/api/notes', { token });
  console.log(
    status,
    `remaining ${headers['ratelimit-remaining']}`,
    status === 429 ? `retry in ${headers['retry-after']} s` : '',
  );
  if (status !== 200) break;
}
