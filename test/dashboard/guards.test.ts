import { EventEmitter, once } from 'node:events';
import { request } from 'node:http';
import { describe, expect, jest, test } from '@jest/globals';
import { JobManager } from 'umbra-jobs';
import { createDashboard } from 'umbra-jobs/dashboard';
import { advance, useFakeClock, watch } from '../support/fake-clock.js';
import { gate, settle, throwing } from '../support/jobs.js';
import { listen, SAME_ORIGIN, send, withDashboard } from './harness.js';

jest.setTimeout(60_000);

const READS = [{}, ...['script', 'style', 'icon', 'frames', 'unknown'].map((dashboard) => ({ dashboard }))];
const ACTIONS = ['cancel', 'retry', 'suspend', 'resume'];

test.each([
  [[{}, { authorize() {} }], 'Expected source to be a JobManager, a Cluster or a JobStore, got an object'],
  [[undefined], 'Expected source to be a JobManager, a Cluster or a JobStore, got undefined'],
  [[new JobManager()], 'Expected options, with "authorize", to be an object, got undefined'],
  [[new JobManager(), {}], 'Expected authorize to be a function that says who may use the dashboard, got undefined'],
  [[new JobManager(), { authorize() {}, readOnly: 'no' }], 'Expected readOnly to be true or false, got "no"'],
  [[new JobManager(), { authorize() {}, showData: 1 }], 'Expected showData to be true or false, got 1'],
])('bad arguments are refused by name: %#', (args, message) => {
  expect(() => (createDashboard as any)(...args)).toThrow(message);
});

test('a misspelt option gets a warning', () => {
  const onWarning = jest.fn();
  withDashboard(new JobManager({ onWarning }), { readonly: true });

  expect((onWarning.mock.calls[0][0] as Error).message).toContain('Did you mean "readOnly"?');
});

test.each([
  ['says no', () => false],
  ['says nothing', () => {}],
  ['gives something other than true', () => 'false'],
  ['resolves with false', async () => false],
  ['throws', throwing(new Error('secret'))],
  ['rejects', () => Promise.reject(new Error('secret'))],
])('every route is refused if authorize %s', async (_how, authorize) => {
  const manager = new JobManager();
  const { ask, act } = withDashboard(manager, { authorize });
  const reads = READS.map(async (route) => ask(route).then(async (got) => `${got.status} ${await got.text()}`));

  for (const answer of await Promise.all([...reads, ...ACTIONS.map((action) => act(action))])) {
    expect(answer).toMatch(/^403 Refused, since authorize (failed|did not answer true)$/);
  }
  expect(await act('suspend').then(() => manager.isSuspended())).toBe(false);
});

test('an action needs a POST from the same origin', async () => {
  const manager = new JobManager();
  const { origin } = await listen(withDashboard(manager).dashboard);
  const attempt = async (headers, method = 'POST') => {
    manager.resume();
    const { statusCode } = (await send(`${origin}/?dashboard=suspend`, { method, headers })).resume();
    return `${statusCode}${manager.isSuspended() ? ' suspended' : ''}`;
  };

  for (const method of ['GET', 'HEAD', 'PUT', 'OPTIONS'])
    expect(await attempt({ origin, ...SAME_ORIGIN }, method)).toBe('405');
  for (const headers of [
    {},
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1' },
    { origin: `${origin}.example` },
    { origin, 'sec-fetch-site': 'cross-site' },
    { origin, 'sec-fetch-site': 'same-site' },
  ]) {
    expect(await attempt(headers)).toBe('403');
  }
  // The last two are as a proxy passes them on.
  const outside = { origin: 'https://shop.example' };
  for (const headers of [
    { origin },
    { ...outside, ...SAME_ORIGIN },
    { ...outside, 'x-forwarded-host': 'shop.example' },
  ]) {
    expect(await attempt(headers)).toBe('200 suspended');
  }
});

test('readOnly refuses every action', async () => {
  const manager = new JobManager();
  const { act } = withDashboard(manager, { readOnly: true });

  for (const action of ['cancel', 'retry', 'resume', 'suspend'])
    expect(await act(action)).toBe('403 The dashboard is read-only');
  expect(manager.isSuspended()).toBe(false);
});

test.each([{ 'content-length': '1000000000' }, { 'transfer-encoding': 'chunked' }])(
  'a body with %j is refused before it has come, and its connection is closed',
  async (headers) => {
    const manager = new JobManager();
    const { origin } = await listen(withDashboard(manager).dashboard);
    const upload = request(`${origin}/?dashboard=suspend`, {
      method: 'POST',
      headers: { origin, connection: 'keep-alive', ...headers },
    });
    upload.on('error', () => {}).write('x');
    const [response] = await once(upload, 'response');
    await once(response.resume().socket, 'close');

    expect([response.statusCode, manager.isSuspended()]).toEqual([413, false]);
  },
);

test("the page's parameters go on to its assets, as text", async () => {
  const page = await (await withDashboard(new JobManager()).ask({ token: '"><b>\'&' })).text();

  expect(page).toContain('src="?token=%22%3E%3Cb%3E%27%26&amp;dashboard=script"');
});

test.each(['constructor', '__proto__', ''])('the route %j does not exist', async (dashboard) => {
  expect((await withDashboard(new JobManager()).ask({ dashboard })).status).toBe(404);
});

test('there are at most 32 streams, and a client that leaves makes room, even while authorize is at work', async () => {
  const [asked, answer] = [gate(), gate()];
  const authorize = (incoming) => (incoming.socket ? (asked.open(incoming.socket), answer.promise) : true);
  const { dashboard, ask } = withDashboard(new JobManager(), { authorize });
  const address = `${(await listen(dashboard)).origin}/?dashboard=frames`;
  const open = (init = {}) => ask({ dashboard: 'frames' }, init);
  const leaver = request(address)
    .on('error', () => {})
    .end();
  const socket = await asked.promise;
  leaver.destroy();
  await once(socket, 'close');
  answer.open(true);

  const aborter = new AbortController();
  const [overHttp, canceled, aborted] = [await send(address), await open(), await open({ signal: aborter.signal })];
  const others = await Promise.all(Array.from({ length: 30 }, () => open()));
  expect([aborted, ...others].map(({ status }) => status)).toEqual([...Array(30).fill(200), 503]);

  for (const leave of [() => canceled.body.cancel(), () => aborter.abort(), () => void overHttp.destroy()]) {
    await leave();
    while ((await open()).status === 503) await settle();
    expect((await open()).status).toBe(503);
  }
});

describe('a stream', () => {
  useFakeClock();

  test('has two frames a second, and ends after 30 s so that authorize is asked again', async () => {
    const next = await withDashboard(new JobManager()).stream();
    const times = [];
    const ended = watch(
      (async () => {
        for (let frame; (frame = await next());) times.push(frame.timeline.now);
      })(),
    );
    await advance(30_001);

    expect(times.slice(0, 3)).toEqual([0, 500, 1000]);
    expect([times.length, ended.state, jest.getTimerCount()]).toEqual([60, 'resolved', 0]);
  });

  test('keeps no frames for a slow reader in Fetch', async () => {
    const next = await withDashboard(new JobManager()).stream();
    await next();
    await advance(20_000);

    expect((await next()).timeline.now).toBe(20_000);
  });

  test('writes nothing to a full socket, and drops one that stays full', async () => {
    const write = jest.fn(() => false);
    const response = Object.assign(new EventEmitter(), { write, writeHead() {}, destroy: jest.fn() });
    withDashboard(new JobManager()).dashboard({ url: '/?dashboard=frames', headers: {} }, response as any);
    await advance(10_000);
    expect(write).toHaveBeenCalledTimes(1);

    response.emit('drain');
    await advance(10_000);
    expect([write.mock.calls.length, response.destroy.mock.calls.length]).toEqual([2, 0]);
    await advance(10_001);
    expect([write.mock.calls.length, response.destroy.mock.calls.length]).toEqual([2, 1]);
  });
});
