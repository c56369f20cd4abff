import { nextPage, unverified } from '../../pages/parts.js';

export const listView = `
<div class="row">
  <h1><%= it.isAdmin ? 'All clients' : 'Your clients' %></h1>
  <a class="button primary" href="<%= it.action %>?new=1">New client</a>
</div>
<% if (it.isAdmin) { %>
<form class="search" role="search" action="<%= it.action %>">
  <label class="field">Name, id or owner <input type="search" name="search" value="<%= it.search %>"></label>
  <button>Search</button>
</form>
<% } %>
<% if (it.clients.length === 0) { %>
<p class="card"><%= it.search ? 'No client matches.' : 'There are no clients yet. Register one for each app that you build.' %></p>
<% } else { %>
<ul class="card list">
  <% for (const client of it.clients) { %>
  <li>
    <a href="<%= client.href %>"><b><bdi><%= client.name %></bdi></b></a> ${unverified('client')}
    <p class="muted hint"><code><%= client.id %></code><% if (it.isAdmin && client.owner) { %> · owned by <%= client.owner %><% } %></p>
  </li>
  <% } %>
</ul>
<% } %>
${nextPage('it.nextHref')}`;
