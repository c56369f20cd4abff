import { either, nextPage, text, unverified } from '../../pages/parts.js';

export const listView = `
<div class="row">
  <h1>${either('it.isAdmin', text('allClients'), text('yourClients'))}</h1>
  <a class="button primary" href="<%= it.action %>?new=1">${text('newClient')}</a>
</div>
<% if (it.isAdmin) { %>
<form class="search" role="search" action="<%= it.action %>">
  <label class="field">${text('searchClients')} <input type="search" name="search" value="<%= it.search %>"></label>
  <button>${text('search')}</button>
</form>
<% } %>
<% if (it.clients.length === 0) { %>
<p class="card">${either('it.search', text('noClientMatches'), text('noClients'))}</p>
<% } else { %>
<ul class="card list">
  <% for (const client of it.clients) { %>
  <li>
    <a href="<%= client.href %>"><b><bdi><%= client.name %></bdi></b></a> ${unverified('client')}
    <p class="muted hint"><code><%= client.id %></code><% if (it.isAdmin && client.owner) { %> · ${text('ownedBy', { owner: 'client.owner' })}<% } %></p>
  </li>
  <% } %>
</ul>
<% } %>
${nextPage('it.nextHref')}`;
