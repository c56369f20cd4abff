// Written against 0.1, which let a program read these options back. It must go on compiling.
import { createAuthority, createProvider, MemoryStore, protect } from 'grantwell';
import type { AuthorityOptions, ProtectOptions, Provider, ProviderOptions, ViewData } from 'grantwell';

const base: AuthorityOptions = { issuer: 'https://a.example', store: new MemoryStore(), scopes: { read: 'Read' } };
const options: ProviderOptions = { ...base, currentUser: () => undefined, loginPage: (to) => `/login?to=${to}` };
const guard: ProtectOptions = { scope: ['read'] };

const provider = createProvider(options);
protect(createAuthority(base), guard);
export const wrapped: Provider = { ...provider, protect: (given?: ProtectOptions) => provider.protect(given) };

export const descriptions: (string | undefined)[] = [base.scopes?.read, options.scopes?.read];
export const scope: string | readonly string[] | undefined = guard.scope;
export const login = typeof options.loginPage === 'function' && options.loginPage('/');
export const render = (data: ViewData['consent']) =>
  typeof options.views?.consent === 'function' && options.views.consent({ ...data, brand: {} });
