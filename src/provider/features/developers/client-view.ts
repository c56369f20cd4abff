import { checkboxes, nextPage, problem } from '../../pages/parts.js';

const post = (intent: string): string => `<form method="post" action="<%= it.action %>">
  <input type="hidden" name="intent" value="${intent}">
  <% if (it.client) { %><input type="hidden" name="client_id" value="<%= it.client.id %>"><% } %>`;

const option = (type: string, field: string, value: string, isOn: string, words: string): string =>
  `<label class="choice"><input type="${type}" name="${field}" value="${value}"<%= ${isOn} ? ' checked' : '' %>><span>${words}</span></label>`;

const settings = `
<section class="card">
  <h2>Settings</h2>
  ${post("<%= it.client ? 'update' : 'create' %>")}
    <% if (it.client) { %><input type="hidden" name="version" value="<%= it.client.version %>"><% } %>
    <label class="field">Name, as users will see it <input name="client_name" value="<%= it.form.name %>" required maxlength="200"></label>
    <label class="field">Redirect URIs, one on each line
      <textarea name="redirect_uris" rows="3" spellcheck="false" placeholder="https://app.example.com/callback"><%= it.form.redirectUris %></textarea>
    </label>
    <% if (!it.client) { %>
    <fieldset><legend>Where it runs</legend>
      ${option('radio', 'token_endpoint_auth_method', 'client_secret_basic', '!it.form.isPublic', 'On a server, which can keep a secret')}
      ${option('radio', 'token_endpoint_auth_method', 'none', 'it.form.isPublic', 'In a browser or on a device, with PKCE and no secret')}
    </fieldset>
    <% } %>
    <fieldset><legend>What it may do</legend>${checkboxes('grant_types', 'it.choices.grants', 'it.form.grants.includes(choice.name)')}</fieldset>
    <% if (it.choices.scopes.length > 0) { %>
    <fieldset><legend>What it may ask for</legend>${checkboxes('scope', 'it.choices.scopes', 'it.form.scopes.includes(choice.name)')}</fieldset>
    <% } %>
    <% if (it.isAdmin) { %>
    <fieldset><legend>For admins</legend>
      ${option('checkbox', 'resource_server', '1', 'it.form.resourceServer', 'Resource server: may introspect every token')}
      <% if (it.client?.selfRegistered) { %>${option('checkbox', 'verified', '1', 'it.form.verified', 'Verified: we vouch for its name and addresses')}<% } %>
    </fieldset>
    <% } %>
    <button class="primary"><%= it.client ? 'Save' : 'Create client' %></button>
  </form>
</section>`;

const start = `
<section class="card">
  <h2>Get started</h2>
  <dl><% for (const { label, url } of it.start.endpoints) { %><dt><%= label %></dt><dd><code class="copy"><%= url %></code></dd><% } %></dl>
  <% for (const { label, text } of it.start.requests) { %>
  <p class="muted"><%= label %><%= text.includes('$CLIENT_SECRET') ? ', with your secret in CLIENT_SECRET' : '' %>:</p>
  <pre><code class="copy request"><%= text %></code></pre>
  <% } %>
</section>`;

const declared = `<p class="note">This client is declared in the server's code, and can be changed only there.</p>`;

const secret = `
<section class="card">
  <h2>Client secret</h2>
  ${post('rotate')}
    ${option('checkbox', 'overlap', '1', 'true', 'Keep the old secret working for 24 hours')}
    <p><button>Make a new secret</button></p>
  </form>
</section>`;

const keys = `
<section class="card">
  <h2>API keys</h2>
  <% if (it.keys.items.length === 0) { %><p class="muted">This client has no API keys.</p><% } %>
  <% for (const key of it.keys.items) { %>
  <div class="row item">
    <div><b><bdi><%= key.name ?? 'Unnamed key' %></bdi></b><p class="muted hint"><%= key.scope.join(' ') %> · <%= it.day(key.createdAt) %></p></div>
    ${post('revoke_key')}<input type="hidden" name="key_id" value="<%= key.id %>">
      <button class="danger" aria-label="Revoke <%= key.name ?? 'unnamed key' %>">Revoke</button>
    </form>
  </div>
  <% } %>
  <% if (it.keys.scopes.length > 0) { %>
  ${post('create_key')}
    <label class="field">Name of a new key <input name="key_name" maxlength="200"></label>
    <fieldset><legend>What the key may do</legend>${checkboxes('scope', 'it.keys.scopes', 'false')}</fieldset>
    <button>Create key</button>
  </form>
  <% } %>
</section>`;

const grants = `
<section class="card">
  <h2>Grants</h2>
  <form class="search" role="search" action="<%= it.action %>">
    <input type="hidden" name="client_id" value="<%= it.client.id %>">
    <label class="field">User id <input type="search" name="search" value="<%= it.grants.search %>"></label>
    <button>Search</button>
  </form>
  <% if (it.grants.items.length === 0) { %><p class="muted">No grants found.</p><% } %>
  <% for (const grant of it.grants.items) { %>
  <div class="row item">
    <div><b><bdi><%= grant.userId %></bdi></b><p class="muted hint"><%= grant.scope.join(' ') %> · <%= it.day(grant.createdAt) %></p></div>
    ${post('revoke_grant')}<input type="hidden" name="grant_id" value="<%= grant.id %>">
      <button class="danger" aria-label="Revoke the grant of <%= grant.userId %>">Revoke</button>
    </form>
  </div>
  <% } %>
  ${nextPage('it.grants.nextHref')}
</section>`;

const removal = `
<details class="card">
  <summary>Delete this client</summary>
  <p>Its tokens and API keys stop working at once. This cannot be undone.</p>
  ${post('delete')}<button class="danger">Delete for good</button></form>
</details>`;

export const clientView = `
<p><a href="<%= it.action %>">Back to clients</a></p>
<h1><bdi><%= it.client?.name ?? 'New client' %></bdi></h1>
<% if (it.client) { %><p class="muted">Client id <code class="copy" id="client-id"><%= it.client.id %></code></p><% } %>
${problem}
<% if (it.saved) { %><p class="note good" role="status">Saved.</p><% } %>
<% if (it.secret) { %>
<p class="note good" role="status"><b><%= it.secret.label %>.</b> Copy it now: it will not be shown again.
  <code class="copy secret" id="secret"><%= it.secret.value %></code></p>
<% } %>
<% if (it.start) { %>${start}<% } %>
<% if (it.client?.declared) { %>${declared}<% } else { %>${settings}<% } %>
<% if (it.client?.hasSecret && !it.client.declared) { %>${secret}<% } %>
<% if (it.keys) { %>${keys}<% } %>
<% if (it.grants) { %>${grants}<% } %>
<% if (it.client && !it.client.declared) { %>${removal}<% } %>`;
