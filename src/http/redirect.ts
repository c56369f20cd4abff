import type { ServerResponse } from 'node:http';
import ejs from 'ejs';
import { dropUnwantedHeaders, restrictsForms, withholdCookies } from './host-headers.js';
import { sendPlainPage } from './page.js';
import { forbidCaching } from './reply.js';
import { isNavigation } from './request.js';

/** Never 307, which would post the user's form on to the client (RFC 9700 §4.12). */
export function redirect(res: ServerResponse, location: string): void {
  const address = location.toWellFormed().replace(/[^\x21-\x7e]+/g, encodeURI);
  // Browsers hold every redirect that follows a form to the `form-action` of its page, such as the host's login page.
  // A page of ours ends that chain, and goes on by itself.
  if (restrictsForms(res) && URL.canParse(address) && isNavigation(res.req)) {
    const escaped = ejs.escapeXML(address);
    const head = `<meta http-equiv="refresh" content="0; url=${escaped}">`;
    sendPlainPage(res, 200, (say) => `<p><a href="${escaped}">${say('continue')}</a></p>`, { head });
    return;
  }
  dropUnwantedHeaders(res);
  forbidCaching(res);
  res.statusCode = 302;
  res.setHeader('Location', address);
  res.end();
}

/**
 * For a post that came without the user's cookie, which the browser will send with a GET. The host's middleware has begun
 * an empty session, whose cookie must not take the place of the real one.
 */
export function repeatAsGet(res: ServerResponse, location: string): void {
  withholdCookies(res);
  redirect(res, location);
}
