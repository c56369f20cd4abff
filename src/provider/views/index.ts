/** The built-in pages. They are strings, not files, so that a bundler takes them along. */
import ejs from 'ejs';
import type { Brand } from '../options.js';
import { apps } from './apps.js';
import { client } from './client.js';
import { clients } from './clients.js';
import { consent } from './consent.js';
import type { ViewData } from './data.js';
import { device, error, notice } from './messages.js';

export const BUILT_IN: Record<keyof ViewData, { title: string; body: string; wide?: boolean }> = {
  consent: { title: 'Allow <%= it.client.name %>?', body: consent },
  error: { title: '<%= it.title %>', body: error },
  notice: { title: '<%= it.title %>', body: notice },
  device: { title: 'Connect a device', body: device },
  apps: { title: 'Connected apps', body: apps, wide: true },
  clients: { title: 'Clients', body: clients, wide: true },
  client: { title: "<%= it.client?.name ?? 'New client' %>", body: client, wide: true },
};

const frame = ({ title, body, wide }: (typeof BUILT_IN)[keyof ViewData]): string => `<!doctype html>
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

const compiled = new Map<string, ejs.TemplateFunction>();
const days = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeZone: 'UTC' });
const day = (date: Date): string => days.format(date);

export function layout(name: keyof ViewData, data: object, brand: Brand, style: string): string {
  const template = compiled.get(name) ?? ejs.compile(frame(BUILT_IN[name]), { strict: true, localsName: 'it' });
  compiled.set(name, template);
  return template({ ...data, brand, style, day });
}
