import { problem } from '../../pages/parts.js';

export const view = `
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
