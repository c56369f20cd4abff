import { deviceAuthorization } from './device.js';
import { discovery, jwks, resourceMetadata } from './documents.js';
import { logout } from './logout.js';
import { loadPushedRequest, pushedAuthorization } from './pushed-requests.js';
import { registration } from './registration.js';
import { signIn } from './sign-in.js';
import { introspection, revocation } from './tokens.js';
import { userInfo } from './userinfo.js';

/**
 * Endpoints to mount beside a hand-wired server, with `app.all`. Each authenticates its caller and answers its errors.
 */
export const endpoint = {
  revocation,
  introspection,
  deviceAuthorization,
  pushedAuthorization,
  loadPushedRequest,
  registration,
  jwks,
  resourceMetadata,
  discovery,
  signIn,
  userInfo,
  logout,
};
