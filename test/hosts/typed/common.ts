import { createProvider, MemoryStore } from '../../../dist/index.js';

export const port = Number(process.env.PORT);
export const issuer = `http://127.0.0.1:${port}`;

export const provider = createProvider({
  issuer,
  store: new MemoryStore(),
  scopes: { read: 'Read your notes', write: 'Change your notes' },
  currentUser: (req) => req.user,
  clients: [
    {
      ...JSON.parse(process.env.CLIENT ?? ''),
      redirect_uris: ['https://app.example/cb'],
      grant_types: ['authorization_code', 'refresh_token'],
    },
  ],
});

export function userIn(cookie: string | undefined): { id: string } | undefined {
  const id = /user=([^;]+)/.exec(cookie ?? '')?.[1];
  return id === undefined ? undefined : { id };
}
