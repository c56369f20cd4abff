const link = (field: string, words: string): string =>
  `<% if (it.client.${field}) { %><a href="<%= it.client.${field} %>" target="_blank" rel="noopener noreferrer">${words}</a><% } %>`;

const choices = `
<% for (const choice of it.choices ?? []) { %>
<fieldset>
  <legend dir="auto"><%= choice.label %></legend>
  <div class="boxed">
    <% for (const [index, option] of choice.options.entries()) { %>
    <label class="choice">
      <input type="radio" name="choice_<%= choice.name %>" value="<%= option.value %>"<%= index === 0 ? ' checked' : '' %>>
      <span dir="auto"><%= option.label %></span>
    </label>
    <% } %>
  </div>
</fieldset>
<% } %>`;

const scopes = `
<% if (it.scopes.length > 0) { %>
<input type="hidden" name="scope_choice" value="1">
<fieldset>
  <legend>It will be able to</legend>
  <div class="boxed">
    <% for (const scope of it.scopes) { %>
    <label class="choice">
      <input type="checkbox" name="scope" value="<%= scope.name %>" checked>
      <span dir="auto"><%= scope.description %><% for (const words of scope.includes ?? []) { %><small class="muted">+ <%= words %></small><% } %></span>
    </label>
    <% } %>
  </div>
  <p class="muted hint">Untick anything that you do not want to allow.</p>
</fieldset>
<% } else { %>
<p>It asks for no particular permission, but will act in your name.</p>
<% } %>`;

export const view = `
<form class="card" method="post" action="<%= it.action %>">
  <% if (it.client.logo) { %><img class="logo" src="<%= it.client.logo %>" alt="" referrerpolicy="no-referrer"><% } %>
  <h1>Allow <bdi><%= it.client.name %></bdi> to use your account?</h1>
  <% if (!it.client.verified) { %>
  <p class="note warn"><b>Unverified app.</b> We have not checked who made it, and anyone can choose a name. Go on only if you started this.</p>
  <% } %>
  <% if (it.userCode) { %>
  <p class="note">Go on only if a device in front of you shows <b class="code"><%= it.userCode %></b>.</p>
  <% } %>
  <input type="hidden" name="transaction_id" value="<%= it.transactionId %>">
  ${choices}
  ${scopes}
  <% if (it.resources.length > 0) { %><p class="muted">This access is for <b><%= it.resources.join(', ') %></b> only.</p><% } %>
  <div class="actions">
    <button class="primary">Allow</button>
    <button name="cancel" value="1">Cancel</button>
  </div>
  <% if (it.destination) { %><p class="muted foot">You will then be sent to <b><%= it.destination %></b>.</p><% } %>
  <% if (it.client.website || it.client.terms || it.client.privacy) { %>
  <p class="muted links">The app's own: ${link('website', 'Website')} ${link('terms', 'Terms')} ${link('privacy', 'Privacy policy')}</p>
  <% } %>
</form>
<% if (it.switchUserHref) { %><p class="muted foot"><a href="<%= it.switchUserHref %>">Not you?</a> Sign in with another account.</p><% } %>`;
