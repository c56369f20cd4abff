/** Fragments that several templates include. Their arguments are EJS source, never data. */

export const problem = `<% if (it.problem) { %><p class="note bad" role="alert" id="problem"><%= it.problem %></p><% } %>`;

export const unverified = (client: string): string =>
  `<% if (!${client}.verified) { %><span class="badge">Unverified</span><% } %>`;

export const checkboxes = (field: string, choices: string, isTicked: string): string => `
<% for (const choice of ${choices}) { %>
<label class="choice">
  <input type="checkbox" name="${field}" value="<%= choice.name %>"<%= ${isTicked} ? ' checked' : '' %>>
  <span><bdi><%= choice.description %></bdi> <code><%= choice.name %></code></span>
</label>
<% } %>`;

export const nextPage = (href: string): string =>
  `<% if (${href}) { %><p><a href="<%= ${href} %>">Next page</a></p><% } %>`;
