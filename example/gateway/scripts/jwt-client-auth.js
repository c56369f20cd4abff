// The client proves itself with a signature in place of a secret, and acts for itself.
import { call, clientToken } from './demo.js';

const { status, body } = await call('/api/notes', { token: await clientToken() });
console.log(status, JSON.stringify(body));
