// The client signs for a user. The gateway lets it speak for "demo", and for nobody else.
import { call, JWT_GRANT, sign } from './demo.js';

for (const subject of ['demo', 'someone-else']) {
  const issued = await call('/oauth/token', { form: { grant_type: JWT_GRANT, assertion: await sign(subject) } });
  const { status, body } =
    issued.status === 200 ? await call('/api/notes', { token: issued.body.access_token }) : issued;
  console.log(subject, status, JSON.stringify(body));
}
