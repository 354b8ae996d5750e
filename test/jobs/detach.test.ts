import { describe, expect, test } from '@jest/globals';
import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import * as onNode from 'umbra-jobs';
import { bundle } from '../support/browser.js';
import { nextTurn, settle, throwing } from '../support/jobs.js';

const forBrowsers = await bundle(new URL('../../src/index.ts', import.meta.url));
const inBrowser = await import(`data:text/javascript;base64,${Buffer.from(forBrowsers).toString('base64')}`);

describe.each([
  ['in Node', onNode, true],
  ['without trackContext', onNode, false],
  ['on the browser platform', inBrowser, true],
])('%s', (_, { JobManager, KeyRule }, trackContext) => {
  const rule = new KeyRule('k');

  test('detached code has no job and no rule, and the code around it keeps its own', async () => {
    const manager = new JobManager({ trackContext });
    const look = () => [manager.currentJob(), manager.currentRule()];
    const check = () => {
      const before = look();
      expect(manager.detach(look)).toEqual([undefined, undefined]);
      expect(() => manager.detach(throwing(new Error('boom')))).toThrow('boom');
      expect(look()).toEqual(before);
    };
    check();
    await manager.submit(check, { rule });
    await manager.withRule(rule, check);
    await manager.submit((monitor) => manager.withRule(rule, check, { monitor }));
  });

  test('a detached listener waits its turn for the rule of the job that emits', async () => {
    const manager = new JobManager({ trackContext });
    const events = new EventEmitter();
    const log = [];
    events.on('saved', () => manager.detach(async () => await manager.submit(() => log.push('job'), { rule })));
    events.on('saved', () => manager.detach(() => manager.withRule(rule, () => log.push('scope'))));
    await manager.submit(async () => (events.emit('saved'), await settle(), log.push('saved')), { rule });
    await settle();
    expect(log).toEqual(['saved', 'job', 'scope']);
  });

  test('it needs a function', () => {
    expect(() => new JobManager({ trackContext }).detach(1)).toThrow('Expected fn to be a function, got 1');
  });
});

test("detached code keeps the application's storage, also after an await", async () => {
  const manager = new onNode.JobManager();
  const request = new AsyncLocalStorage();
  const look = async () => (await nextTurn(), [request.getStore(), manager.currentJob()]);
  expect(await request.run('a', () => manager.submit(() => manager.detach(look)))).toEqual(['a', undefined]);
});
