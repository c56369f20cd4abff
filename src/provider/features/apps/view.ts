import { unverified } from '../../pages/parts.js';

export const view = `
<h1>Connected apps</h1>
<p class="muted">These apps can use your account. One that you revoke loses its access at once.</p>
<% if (it.revoked) { %><p class="note good" role="status">The app no longer has access.</p><% } %>
<% if (it.apps.length === 0) { %><p class="card">You have not connected any apps.</p><% } %>
<% for (const app of it.apps) { %>
<section class="card row">
  <div>
    <h2><bdi><%= app.client.name %></bdi> ${unverified('app.client')}</h2>
    <p class="muted hint">Since <%= it.day(app.since) %><% if (app.lastActive) { %> · Last active <%= it.day(app.lastActive) %><% } %></p>
    <% for (const { label, answers } of app.chosen) { %>
    <p class="hint" dir="auto"><%= label %>: <% for (const [index, answer] of answers.entries()) { %><%= index > 0 ? ', ' : '' %><b><bdi><%= answer %></bdi></b><% } %></p>
    <% } %>
    <% if (app.scopes.length > 0) { %><ul dir="auto"><% for (const scope of app.scopes) { %><li><%= scope.description %></li><% } %></ul><% } %>
  </div>
  <form method="post" action="<%= it.action %>">
    <input type="hidden" name="client_id" value="<%= app.client.id %>">
    <button class="danger" aria-label="Revoke <%= app.client.name %>">Revoke</button>
  </form>
</section>
<% } %>`;
