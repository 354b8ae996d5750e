import { describe, expect, test } from '@jest/globals';
import { z } from 'zod';
import { defineOperation, enabledOperations, Status } from 'umbra-jobs';
import { ThreadPool } from 'umbra-jobs/threads';
import { chatty } from '../queue/fixtures/operations.js';
import { setUp } from '../support/jobs.js';

const schemaOf = (validate) => ({ '~standard': { version: 1, vendor: 'test', validate } });

describe('a job of an operation that is not stored', () => {
  test("has the operation's retry, with the fields of its own in their place", async () => {
    const { manager } = setUp();
    const seen: unknown[] = [];
    const flaky = defineOperation({
      id: 'flaky',
      retry: { attempts: 2, delay: 0, when: (_error, attempt) => attempt < 4 },
      run: (_input, _monitor, { id, attempt, log }) => (log('Ignored'), seen.push(id ?? attempt), Status.error('No')),
    });
    for (const retry of [undefined, { attempts: 9, when: undefined }])
      await flaky.createJob(undefined, { manager, retry }).schedule().join();
    expect(seen).toEqual([1, 2, 1, 2, 3, 4]);
  });

  test("has the operation's timeout, unless it has its own", async () => {
    const { manager } = setUp();
    const slow = defineOperation({ id: 'slow', timeout: 1, run: () => new Promise((done) => setTimeout(done, 20)) });
    const run = (timeout?: number) => slow.createJob(undefined, { manager, timeout }).schedule().join();
    expect([(await run()).cause, await run(Infinity)]).toMatchObject([{ name: 'TimeoutError' }, Status.OK_STATUS]);
  });

  test("is found by its operation's families and by its own", () => {
    const { manager } = setUp();
    const bill = defineOperation({ id: 'bill', family: (customer: string) => ['bills', customer], run() {} });
    const job = bill.createJob('c-7', { manager, family: 'own' }).schedule(1000);
    expect(['bills', 'c-7', 'own', 'c-8'].map((family) => manager.find(family))).toEqual([[job], [job], [job], []]);
    job.cancel();
  });

  test('is retried on a thread too, and knows its attempt there', async () => {
    const { manager } = setUp();
    await using pool = new ThreadPool({ module: new URL('../queue/fixtures/operations.js', import.meta.url) });
    expect(await manager.submit(pool.createJob(chatty, { failures: 2, lines: 1 }, { manager }))).toEqual({
      attempt: 3,
    });
    const transfer = [new ArrayBuffer(1)];
    expect(() => pool.createJob(chatty, {}, { transfer })).toThrow('Expected transfer to be left out');
    expect(() => pool.createJob(chatty, {}, { transfer, retry: { attempts: 1 } })).not.toThrow();
  });
});

describe('a schema', () => {
  const double = defineOperation({
    id: 'double',
    input: z.object({ n: z.string().transform(Number) }),
    retry: { attempts: 3, delay: 3_600_000 },
    run: ({ n }) => n * 2,
  });

  test('gives the operation its output, and refuses a wrong input at createJob', async () => {
    const { manager } = setUp();
    expect(await manager.submit(double.createJob({ n: '21' }, { manager }))).toBe(42);
    const message = expect.stringContaining('The input of operation "double" is wrong. n: ');
    expect(() => double.createJob({ n: 21 } as any)).toThrow(
      expect.objectContaining({ code: 'ERR_INVALID_INPUT', path: ['n'], message }),
    );
  });

  test('fails a job whose input has changed since, with no retry', async () => {
    const input: any = { n: '1' };
    const job = double.createJob(input, { manager: setUp().manager });
    delete input.n;
    expect((await job.schedule().join()).cause).toMatchObject({ code: 'ERR_INVALID_INPUT' });
  });

  test('keeps its operation out of a menu for an input that it refuses', () => {
    expect([{ n: '1' }, {}].map((input: any) => enabledOperations([double], input))).toEqual([[double], []]);
  });

  test('names five of many issues', () => {
    const sum = defineOperation({ id: 'sum', input: z.array(z.number()), run() {} });
    expect(() => sum.createJob(Array(1000).fill('x'))).toThrow(/wrong\. 0: .*; 4: [^;]*; and 995 more$/);
  });

  test.each([
    ['resolves', async (value) => ({ value })],
    ['rejects', () => Promise.reject(new Error('No'))],
  ])('is refused if it answers with a promise that %s', (_how, validate) => {
    const later = defineOperation({ id: 'later', input: schemaOf(validate), run() {} });
    expect(() => later.createJob()).toThrow('Expected the "input" schema of operation "later" to be one that answers');
  });

  test('may be a function, as some libraries have it', () => {
    const input = Object.assign(
      () => {},
      schemaOf(() => ({ issues: [{ message: 'No', path: [{ key: 'a' }] }] })),
    );
    expect(() => defineOperation({ id: 'x', input, run() {} }).createJob()).toThrow('a: No');
  });
});

test.each([
  [{ input: { parse() {} } }, 'Expected input to be a Standard Schema'],
  [{ input: null }, 'Expected input to be a Standard Schema'],
  [{ retry: 3 }, 'Expected retry to be an object'],
  [{ retry: { attempts: 0 } }, 'Expected retry.attempts to be'],
  [{ timeout: -1 }, 'Expected timeout to be'],
  [{ family: 7 }, 'Expected family to be a string or an array of them'],
  [{ family: ['a', ''] }, 'Expected family to be a string that is not empty'],
])('defineOperation refuses %j', (fields, message) => {
  expect(() => defineOperation({ id: 'x', run() {}, ...fields } as any)).toThrow(message);
});
