/** The frame of the built-in pages. They are strings, not files, so that a bundler takes them along. */
import ejs from 'ejs';
import type { Brand } from '../options.js';

/** A built-in page. `title` and `body` are EJS, with their data in `it`. */
export interface View {
  title: string;
  body: string;
  wide?: boolean;
  /** Its form may be answered by a redirect to another site. */
  leadsAway?: boolean;
}

const frame = ({ title, body, wide }: View): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>${title} · <%= it.brand.name %></title>
<style><%- it.style %></style>
</head>
<body class="${wide ? 'wide' : 'narrow'}">
<header>
  <span class="brand"><% if (it.brand.logo) { %><img src="<%= it.brand.logo %>" alt=""><% } %><%= it.brand.name %></span>
  <% if (it.user) { %><span class="muted">Signed in as <b><bdi><%= it.user.name %></bdi></b></span><% } %>
</header>
<main>${body}</main>
</body>
</html>`;

const compiled = new Map<View, ejs.TemplateFunction>();
const days = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeZone: 'UTC' });
const day = (date: Date): string => days.format(date);

export function layout(view: View, data: object, brand: Brand, style: string): string {
  const template = compiled.get(view) ?? ejs.compile(frame(view), { strict: true, localsName: 'it' });
  compiled.set(view, template);
  return template({ ...data, brand, style, day });
}
