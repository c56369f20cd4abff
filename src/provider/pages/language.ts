import type { IncomingMessage } from 'node:http';
import { isText } from '../../base/values.js';
import { fieldText } from '../../http/form.js';
import { languageOf, setLanguage } from '../../http/language.js';
import { queryOf } from '../../http/request.js';
import { appendToUri } from '../../protocol/redirect-uri.js';
import { acceptedTags, findLanguage } from '../../words/languages.js';
import { ENGLISH } from '../../words/wording.js';
import type { Site } from '../site.js';

const askedIn = (req: IncomingMessage): string => fieldText(queryOf(req).ui_locales);

/** The host's choice comes first, then the client's (OpenID Connect Core §3.1.2.1), then the browser's. */
export async function chooseLanguage(
  { languages, settings }: Site,
  req: IncomingMessage,
  uiLocales = askedIn(req),
): Promise<void> {
  if (!languages) return;
  const pick = (tags: string[]) => findLanguage(languages, tags);
  const usual = pick(uiLocales.split(' ')) ?? pick(acceptedTags(req.headers['accept-language'])) ?? pick(['en']);
  // In case the host's function fails.
  setLanguage(req, usual ?? ENGLISH);
  const chosen = pick([await settings.language?.(req)].filter(isText));
  if (chosen) setLanguage(req, chosen);
}

/** An address that leads on to a page in the same language. */
export function inLanguage({ languages }: Site, address: string, req: IncomingMessage): string {
  return languages ? appendToUri(address, 'query', { ui_locales: languageOf(req).lang }) : address;
}
