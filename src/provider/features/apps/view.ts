import { text, unverified } from '../../pages/parts.js';

export const view = `
<h1>${text('appsTitle')}</h1>
<p class="muted">${text('appsIntro')}</p>
<% if (it.revoked) { %><p class="note good" role="status">${text('appRevoked')}</p><% } %>
<% if (it.apps.length === 0) { %><p class="card">${text('noApps')}</p><% } %>
<% for (const app of it.apps) { %>
<section class="card row">
  <div>
    <h2><bdi><%= app.client.name %></bdi> ${unverified('app.client')}</h2>
    <% if (app.client.documentHost) { %><p class="hint"><b dir="ltr"><%= app.client.documentHost %></b></p><% } %>
    <p class="muted hint">${text('since', { date: 'it.day(app.since)' })}<% if (app.lastActive) { %> · ${text('lastActive', { date: 'it.day(app.lastActive)' })}<% } %></p>
    <% for (const { label, answers } of app.chosen) { %>
    <p class="hint"><bdi><%= label %></bdi>: <% for (const [index, answer] of answers.entries()) { %><%= index > 0 ? ', ' : '' %><b><bdi><%= answer %></bdi></b><% } %></p>
    <% } %>
    <% if (app.scopes.length > 0) { %><ul><% for (const scope of app.scopes) { %><li><bdi><%= scope.description %></bdi></li><% } %></ul><% } %>
  </div>
  <form method="post" action="<%= it.action %>">
    <input type="hidden" name="client_id" value="<%= app.client.id %>">
    <button class="danger" aria-label="${text('revokeNamed', { name: 'app.client.name' })}">${text('revoke')}</button>
  </form>
</section>
<% } %>`;
