import { inspect } from 'node:util';
import { afterEach, expect, jest, test } from '@jest/globals';
import Redis from 'ioredis';
import { defineOperation, KeyRule, MultiRule } from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import { withoutDataKeys } from '../../src/queue/json-data.js';

// Nothing here gets as far as connecting.
const connection = { path: '/nonexistent/redis.sock' };
const echo = defineOperation({ id: 'echo', enablesFor: (input: any) => input !== 'refused', run: (input) => input });
const clusters: Cluster[] = [];
const open = (options = {}) => clusters[clusters.push(new Cluster({ name: 'test', connection, ...options })) - 1];
afterEach(() => Promise.all(clusters.splice(0).map((cluster) => cluster.close())));

const circle: any = { list: [] };
circle.list.push(circle);

test.each([
  [{ at: new Date() }, '.at is an instance of Date'],
  [{ a: [1, undefined] }, '.a[1] is undefined'],
  [{ 'odd key': NaN }, '["odd key"] is NaN'],
  [[NaN], '[0] is NaN'],
  [-0, 'it is -0'],
  [{ n: 1n }, '.n is 1n'],
  [{ toJSON() {} }, '.toJSON is a function'],
  [new Map(), 'it is an instance of Map'],
  [Buffer.from('a'), 'it is an instance of Buffer'],
  [new Array(2), 'it is an array with gaps or named fields'],
  [{ [Symbol('a')]: 1 }, 'it is an object with a symbol as a key'],
  [Object.create(Object.assign(Object.create(null), { inherited: 1 })), 'it is an instance of a class'],
  [circle, '.list[0] is a reference to what contains it'],
])('input %# that JSON would change is refused', async (input, flaw) => {
  await expect(open().enqueue(echo, input)).rejects.toMatchObject({
    code: 'ERR_NOT_JSON',
    message: `The input of operation "echo" cannot be stored, as JSON would change it: ${flaw}`,
  });
});

test('the keys can be taken out of that error and its stack', async () => {
  const input = { 'secret\nsecret\u2028secret': { secret: Symbol('secret') } };
  const { message, stack } = await open()
    .enqueue(echo, input)
    .catch((error) => error);
  expect(withoutDataKeys(message)).toBe('The input of operation "echo" cannot be stored, as JSON would change it');
  expect(withoutDataKeys(stack)).toMatch(/change it\n +at /);
  expect(withoutDataKeys(stack)).not.toContain('secret');
});

test.each([
  'redis://user:se/cret@host:6379',
  'redis://user:12#cret@host',
  'redis://:se%cret@host',
  'redis://user:secret@host:port',
  'redis://user:secret@host/first',
  'cret@host',
])('the URL %s is refused without being shown', (url) => {
  for (const connection of url.startsWith('redis') ? [url, { url }] : [url]) {
    let printed = '';
    try {
      open({ connection });
    } catch (error) {
      printed = inspect(error, { depth: 10, showHidden: true });
    }
    expect([printed.includes('Expected connection to be'), printed.includes('cret')]).toEqual([true, false]);
  }
});

test('a URL with a bad port does not reach ioredis, whose version 5 has Node print it', () => {
  const parse = jest.spyOn(Redis.prototype as any, 'parseOptions');
  for (const url of ['redis://u:secret@host:port', 'redis://u:se/cret@host', 'redis://:secret@a:1,b:2'])
    expect(() => open({ connection: url })).toThrow('Expected connection to be');
  expect(parse).not.toHaveBeenCalled();
  for (const url of ['redis://u:se:c@ret@host:1/2', 'rediss://[::1]:1', 'redis://host']) open({ connection: url });
  expect(parse).toHaveBeenCalledTimes(3);
  parse.mockRestore();
});

test.each([
  ['a list', ['redis://:secret@host']],
  ['a promise', Promise.resolve(connection)],
  ['a client of another library', { duplicate() {}, options: { url: 'redis://:secret@host' } }],
  ['a URL object of another scheme', new URL('http://:secret@host')],
])('%s is refused as the connection, and not taken for the default address', (_, connection) => {
  expect(() => open({ connection })).toThrow(/^Expected connection to be a redis:(?!.*secret)/);
});

test('input above the limit is refused, by its bytes', async () => {
  await expect(open().enqueue(echo, 'é'.repeat(524_288))).rejects.toThrow(
    'takes 1048578 bytes as JSON, and the limit is 1048576',
  );
});

class OwnRule extends KeyRule {
  override isConflicting() {
    return true;
  }
}

test.each([
  [new OwnRule('k'), 'whose own isConflicting cannot run in Redis'],
  [
    MultiRule.combine(new KeyRule('k'), {
      contains(other) {
        return other === this;
      },
      isConflicting: () => true,
    }),
    'A cluster takes KeyRule, PathRule and MultiRule',
  ],
  [new KeyRule({}), 'whose key is an object. Other processes can compare only a string or a number'],
])('rule %# is refused with the reason', async (rule, reason) => {
  await expect(open().enqueue(defineOperation({ id: 'a', rule: () => rule, run() {} }), undefined)).rejects.toThrow(
    reason,
  );
});

test.each([
  [() => open().enqueue(echo, 'refused'), 'its enablesFor returned false'],
  [() => open().enqueue(echo, 1, { id: '' }), 'Expected id to be a string that is not empty'],
  [() => open().enqueue(echo, 1, { priority: 0 }), 'Expected priority to be Job.INTERACTIVE'],
  [() => open().enqueue(echo, 1, { delay: Infinity }), 'Expected delay to be from 0 milliseconds to 100 years'],
  [() => open().enqueue(echo, 1, { retry: { attempts: 2, when: () => true } as any }), 'a function cannot be stored'],
  [() => open().serve(), 'Expected the cluster to have "operations" to serve'],
  [() => open({ operations: [echo] }).serve({ concurrency: 0 }), 'Expected concurrency to be a whole number'],
  [() => open({ operations: [echo] }).serve({ pool: {} as any }), 'Expected pool to be a ThreadPool'],
  [() => open({ maxCrashes: 0 }), 'Expected maxCrashes to be a whole number'],
  [() => open({ name: '' }), 'Expected name to be a string that is not empty'],
  [() => open({ connection: undefined }), 'Expected connection to be a redis:// URL'],
  [() => open({ connection: 'rdis://user:secret@host' }), /got "rdis:\/…"$/],
  [() => open({ connection: { ...connection, keyPrefix: 'a' } }), 'Expected connection.keyPrefix to be left out'],
  [() => open({ leaseTime: 30 }), 'Expected leaseTime to be from 100 milliseconds'],
  [() => open({ operations: [echo, defineOperation({ id: 'echo', run() {} })] }), 'two with the id "echo"'],
])('mistake %# is named', async (mistake, message) => {
  await expect(async () => mistake()).rejects.toThrow(message);
});
