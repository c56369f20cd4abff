/** Company sign-in by ID-JAG, which comes through the JWT grant. */
import type { Feature } from '../feature.js';

export const trustedIssuers: Feature = {
  isOn: (options) => Boolean(options.trustedIssuers?.length),
  metadata: () => ({ authorization_grant_profiles_supported: ['urn:ietf:params:oauth:grant-profile:id-jag'] }),
};
