import { expect } from 'chai';
import { expectAccessible, newTab, press } from '../support/browser.js';
import { startExample } from '../support/examples.js';
import { agent, expectError, send } from '../support/http.js';
import { needs } from '../support/programs.js';
import { actors } from '../support/provider.js';
import { sharedMongo } from '../support/stores.js';

async function tour(name, env) {
  const { url, login } = await startExample(name, env);
  const tab = await newTab();
  const after = async (button) => (await press(tab, button), tab.innerText('main'));
  await tab.goto(url);
  await press(tab, 'Connect');
  await tab.getByLabel('Username').fill(login.username);
  await tab.getByLabel('Password').fill(login.password);
  expect(await after('Sign in'))
    .to.include('Allow Pinboard')
    .and.include('Read your notes');
  expect(await after('Allow')).to.include('Water the tomatoes');
  expect(await after('Refresh'))
    .to.include('Refreshed')
    .and.include('Water the tomatoes');
  expect(await after('Revoke'))
    .to.include('answers 401')
    .and.not.include('tomatoes');
  return { tab, url, login, after };
}

describe('the examples in Chromium', () => {
  needs('chromium');

  it('connect, refresh and revoke with the provider, and reach its other pages', async () => {
    const { tab, url, after } = await tour('provider');
    for (const [link, words] of [
      ['Connected apps', 'Pinboard'],
      ['Developer pages', 'All clients'],
      ['An error page', 'Unknown client'],
    ]) {
      expect(await after(link)).to.include(words);
      await tab.goto(url);
    }
    for (const button of ['Pretend to be a TV', 'Enter the code', 'Continue', 'Allow']) await press(tab, button);
    await tab.goto(url);
    expect(await after('I have entered it')).to.include('Water the tomatoes');
  });

  it('sign in with Notes, and sign out of both', async () => {
    const { url, login } = await startExample('provider');
    const tab = await newTab();
    const after = async (button) => (await press(tab, button), tab.innerText('main'));
    await tab.goto(url);
    await press(tab, 'Sign in with Notes');
    await tab.getByLabel('Username').fill(login.username);
    await tab.getByLabel('Password').fill(login.password);
    expect(await after('Sign in')).to.include('See your email address');
    expect(await after('Allow')).to.include('Signed in as Demo user (demo@notes.example)');
    await tab.goto(`${url}/oauth/logout`);
    await expectAccessible(tab);
    expect(await after('Stay signed in')).to.include('still signed in');
    await tab.goto(url);
    await press(tab, 'Sign out');
    expect(await after('Sign in with Notes')).to.include('Password');
  });

  it('let the user pick a workspace by keyboard, keep it through a refresh, and stop at a suspension', async () => {
    const { url, login } = await startExample('workspaces');
    const tab = await newTab({ javaScriptEnabled: false });
    await tab.goto(url);
    await tab.getByLabel('Username').fill(login.username);
    await tab.getByLabel('Password').fill(login.password);
    await press(tab, 'Sign in');
    for (const key of ['Tab', 'ArrowDown', 'Enter']) await tab.keyboard.press(key);
    const [, client_secret, code] = /pinboard:(\S+).* code=(\S+)/.exec(await tab.innerText('pre'));

    const { redeem, refresh, api } = actors(url, { client_id: 'pinboard', client_secret });
    const { body: first } = await redeem(code, { redirect_uri: undefined });
    const { body: second } = await refresh(first.refresh_token);
    const { body: seen } = await api(second.access_token, '/api/workspace');
    expect(seen).to.deep.equal({ name: 'Book group', role: 'viewer', scope: ['read'] });
    await send(`${url}/suspend/1`, { method: 'POST' });
    expectError(await refresh(second.refresh_token), 400, 'invalid_grant');
  });

  it('refuse a wrong password, and return to no other site after a right one', async () => {
    const { url, login } = await startExample('provider');
    const browser = agent(url);
    expect((await browser('/login', { form: { ...login, password: 'wrong' } })).status).to.equal(401);
    for (const target of ['//evil.example', '/\\evil.example', 'https://evil.example', '/\t/evil.example']) {
      expect((await browser(`/login?return_to=${encodeURIComponent(target)}`, { form: login })).location).to.equal('/');
    }
  });

  describe('on MongoDB', () => {
    needs('mongod');
    it('connect, refresh and revoke when wired by hand, on a database from an earlier run', async () => {
      const env = { MONGODB_URL: `${(await sharedMongo()).url}/example` };
      await (await startExample('hand-wired', env)).stop();
      await tour('hand-wired', env);
    });
  });
});
