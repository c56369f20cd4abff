import type { ServerResponse } from 'node:http';
import { report } from '../../base/report.js';
import { trace } from '../../base/trace.js';
import { sendPage } from '../../http/page.js';
import { withoutQuote } from '../../protocol/errors.js';
import { disclose } from '../../protocol/public-error.js';
import type { ReplyOptions } from '../../server/reply.js';
import { responseModes } from '../../server/response-modes.js';
import type { Site } from '../site.js';
import type { ViewData } from './data.js';
import { showDestination } from './describe.js';

type Pages = Pick<Site, 'render' | 'settings'>;

const WORDS: Partial<Record<number, [title: string, advice: string]>> = {
  403: ['You cannot do that here', 'If you think that you should be able to, ask the people who run this site.'],
  404: ['There is nothing here', 'It may have been deleted. Go back and reload the page.'],
  500: ['Something went wrong on our side', 'Try again. If it keeps happening, tell the people who run this site.'],
  503: ['We cannot answer right now', 'Wait a moment, then try again.'],
};
const USUAL_WORDS = [
  'This request cannot go ahead',
  'Go back to the app and start again. If it keeps happening, show this page to the people who make the app.',
] as const;

function sendErrorPage(
  { render, settings }: Pages,
  res: ServerResponse,
  status: number,
  data: ViewData['error'],
): void {
  render(res, status, 'error', data).catch((error: unknown) => {
    // The host's own error view failed.
    report(error, settings.onError);
    if (!res.headersSent) sendPage(res, 500, 'Something went wrong on our side.', ["default-src 'none'"]);
  });
}

/** Says what went wrong and what to do. */
export function showError(pages: Pages, res: ServerResponse, error: unknown): void {
  const { status, params } = disclose(error, pages.settings.onError);
  trace('error page: %j', params);
  if (res.headersSent) return;
  const [title, advice] = WORDS[status] ?? USUAL_WORDS;
  const description = withoutQuote(params.error_description);
  sendErrorPage(pages, res, status, { title, advice, error: params.error, description });
}

/** How the provider answers clients: in every response mode, and with its own page for an unverified one's errors. */
export function replyOptions(pages: Pages): ReplyOptions {
  return {
    modes: responseModes,
    linkPage(_transaction, res, { link, error, description }) {
      sendErrorPage(pages, res, 400, {
        title: error === 'access_denied' ? 'Nothing was shared' : USUAL_WORDS[0],
        advice: 'This app is not verified, so we have not sent you back to it. Go back only if you trust it.',
        error,
        description,
        link: { href: link, destination: showDestination(link) },
      });
    },
  };
}
