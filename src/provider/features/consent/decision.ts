import { intersect } from '../../../base/values.js';
import { parsedBody } from '../../../http/body.js';
import { fieldList } from '../../../http/form.js';
import { keepOpener } from '../../../http/host-headers.js';
import type { Middleware } from '../../../http/middleware.js';
import { toScopeList } from '../../../protocol/scope.js';
import type { Decision, TransactionInput } from '../../../server/types.js';
import { asUser, userProperty } from '../../pages/as-user.js';
import { userPage } from '../../pages/page.js';
import type { Site } from '../../site.js';

/** An unticked box sends nothing, so `scope_choice` says that the form had boxes. A form without them agrees to all. */
function readChoice({ req, scope: asked }: TransactionInput): Decision {
  const { scope: ticked, scope_choice: hadBoxes } = parsedBody(req) ?? {};
  if (ticked === undefined && hadBoxes === undefined) return {};
  const scope = intersect(asked, toScopeList(fieldList(ticked)));
  return scope.length === 0 && asked.length > 0 ? { allow: false } : { scope };
}

export function decisionPage(site: Site): Middleware {
  const decide = site.server.decision({ userProperty }, readChoice);
  const run = asUser(site);
  const answer = userPage(site, 'decision', (req, res, user) => run(decide, user, req, res), {
    methods: ['POST'],
    formsOn: site.settings.consentPage,
  });
  return (req, res, next) => {
    keepOpener(res);
    // The form was on a page of ours, whose policy took the place of the host's and lets a redirect through.
    if (!site.settings.consentPage) res.removeHeader('Content-Security-Policy');
    answer(req, res, next);
  };
}
