import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { OAuth2Error } from 'grantwell';
import { setUp } from '../../support/authority.js';
import { eventually, travel } from '../../support/clock.js';
import { expectRefusal, failure } from '../../support/http.js';
import { intercepted, onEveryStore } from '../../support/stores.js';

onEveryStore('the limit on guesses', (open) => {
  async function start(check = (password) => password === 'right' && 'user') {
    const checked = [];
    const verifyPassword = async ({ password }) => (checked.push(password), await sleep(20), check(password));
    const { authority, client, user } = await setUp(
      { store: await open(), verifyPassword },
      { grant_types: ['password'] },
    );
    const signIn = (password) => authority.redeemPassword({ client, username: user.id, password });
    return { signIn, checked };
  }

  it('refuses none of many right passwords at once, nor the next', async () => {
    const { signIn, checked } = await start();
    await Promise.all(Array.from({ length: 20 }, () => signIn('right')));
    await signIn('right');
    expect(checked).to.have.length(21);
  });

  it('checks only ten of many wrong ones at once', async () => {
    const { signIn, checked } = await start();
    await Promise.all(Array.from({ length: 40 }, (_, n) => expectRefusal(signIn(`wrong${n}`), 'invalid_grant')));
    expect((await failure(signIn('right'))).message).to.include('Too many');
    expect(checked).to.have.length(10);
  });

  it('counts a check that throws, unless it says that it could not find out', async () => {
    const { signIn } = await start((password) => {
      if (password === 'right') return 'user';
      throw password === 'down' ? new OAuth2Error('Try again', 'temporarily_unavailable') : new Error('Wrong');
    });
    const tenTimes = (password) => Promise.all(Array.from({ length: 10 }, () => failure(signIn(password))));
    await tenTimes('down');
    await signIn('right');
    await tenTimes('wrong');
    await expectRefusal(signIn('right'), 'invalid_grant');
  });
});

describe('many attempts at one credential', () => {
  async function start(verifyPassword) {
    const counted = { calls: 0 };
    const store = intercepted(async (method, args, proceed) => (counted.calls++, await sleep(2), proceed()));
    const { authority, client } = await setUp({ store, verifyPassword }, { grant_types: ['password'] });
    return { counted, signIn: (password) => authority.redeemPassword({ client, username: 'u', password }) };
  }

  it('take turns, and do not multiply the calls to the store', async () => {
    const { signIn, counted } = await start(() => sleep(10, 'user'));
    await Promise.all(Array.from({ length: 200 }, () => signIn('right')));
    expect(counted.calls).to.be.below(200 * 10);
  });

  it('are limited however long a wrong one takes', async () => {
    const checks = [];
    const { signIn } = await start(() => new Promise((resolve) => checks.push(resolve)));
    const guess = (count) => Array.from({ length: count }, () => expectRefusal(signIn('wrong'), 'invalid_grant'));
    const [first, ...slow] = guess(10);
    await eventually(() => checks.length === 10);
    checks[0](false);
    await first;
    travel(10);
    const later = guess(10);
    await sleep(300);
    expect(checks).to.have.length(10);
    for (const refuse of checks) refuse(false);
    await Promise.all([...slow, ...later]);
  });
});
