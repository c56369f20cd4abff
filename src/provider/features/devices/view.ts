import { problem, text } from '../../pages/parts.js';

export const view = `
<form class="card" method="post" action="<%= it.action %>">
  <h1>${text('deviceTitle')}</h1>
  ${problem}
  <label class="field">${text('userCodeLabel')}
    <input class="code big" dir="ltr" name="user_code" value="<%= it.userCode %>" placeholder="XXXX-XXXX" required autofocus
      autocomplete="off" autocapitalize="characters" spellcheck="false">
  </label>
  <p class="muted">${text('userCodeWarning')}</p>
  <div class="actions"><button class="primary">${text('continue')}</button></div>
</form>`;
