const error = `
<div class="card">
  <h1><%= it.title %></h1>
  <% if (it.description) { %><p class="note bad"><%= it.description %></p><% } %>
  <p><%= it.advice %></p>
  <% if (it.link) { %><p><a href="<%= it.link.href %>" rel="noreferrer">Go back to <%= it.link.destination %></a></p><% } %>
  <p class="muted">Error code: <code><%= it.error %></code></p>
</div>`;

const notice = `
<div class="card">
  <h1><%= it.title %></h1>
  <p><%= it.text %></p>
</div>`;

/** The views that every feature may use. */
export const MESSAGES = {
  error: { title: '<%= it.title %>', body: error },
  notice: { title: '<%= it.title %>', body: notice },
};
