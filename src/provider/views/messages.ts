import { problem } from './parts.js';

export const error = `
<div class="card">
  <h1><%= it.title %></h1>
  <% if (it.description) { %><p class="note bad"><%= it.description %></p><% } %>
  <p><%= it.advice %></p>
  <% if (it.link) { %><p><a href="<%= it.link.href %>" rel="noreferrer">Go back to <%= it.link.destination %></a></p><% } %>
  <p class="muted">Error code: <code><%= it.error %></code></p>
</div>`;

export const notice = `
<div class="card">
  <h1><%= it.title %></h1>
  <p><%= it.text %></p>
</div>`;

export const device = `
<form class="card" method="post" action="<%= it.action %>">
  <h1>Connect a device</h1>
  ${problem}
  <label class="field">The code that your device shows
    <input class="code big" name="user_code" value="<%= it.userCode %>" placeholder="XXXX-XXXX" required autofocus
      autocomplete="off" autocapitalize="characters" spellcheck="false">
  </label>
  <p class="muted">Never enter a code that someone sent you.</p>
  <div class="actions"><button class="primary">Continue</button></div>
</form>`;
