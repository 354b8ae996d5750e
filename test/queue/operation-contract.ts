// What an operation's `retry`, `timeout`, `input` and context do for its stored jobs.
import { describe, expect, test } from '@jest/globals';
import { once } from 'node:events';
import * as v from 'valibot';
import { z } from 'zod';
import { defineOperation, Job, KeyRule, Status } from 'umbra-jobs';
import { ThreadPool } from 'umbra-jobs/threads';
import { eventually } from '../redis/harness.js';
import { gate } from '../support/jobs.js';
import { charge, chatty } from './fixtures/operations.js';
import { HOUR, type Open } from './gated-queue.js';

class CardDeclined extends Error {}

export function testOperations(open: Open) {
  /** The producer has `known` for its operation, which is by default the worker's. */
  async function run(definition: any, input?: unknown, options = {}, known = definition) {
    const opened = open({ operations: [defineOperation({ id: 'bill', ...definition })] });
    const job = await opened.queue.enqueue(defineOperation({ id: 'bill', run() {}, ...known }), input, options);
    await opened.queue.serve();
    return { ...opened, job };
  }

  function failing(errorAt = (attempt: number): unknown => new Error(`No ${attempt}`)) {
    const attempts: number[] = [];
    const run = (_input, _monitor, { attempt }) => (attempts.push(attempt), Promise.reject(errorAt(attempt)));
    return { attempts, run };
  }

  describe("an operation's retry", () => {
    test.each([
      ['its producer knows', undefined],
      ['only its worker knows', {}],
    ])('that %s applies, and onError hears only of the last failure', async (_who, known) => {
      const { attempts, run: body } = failing();
      const { job, causes } = await run({ retry: { attempts: 3, delay: 0 }, run: body }, undefined, {}, known);
      expect([(await job.join()).message, attempts]).toEqual(['No 3', [1, 2, 3]]);
      expect(causes().map(({ message }) => message)).toEqual(['No 3']);
    });

    test.each([
      ['at once', (error) => !(error instanceof CardDeclined)],
      ['later', async (error) => (await new Promise(setImmediate), !(error instanceof CardDeclined))],
    ])('stops when its "when" says no %s, also with the attempts of an enqueue', async (_how, when) => {
      const { attempts, run: body } = failing((attempt) => (attempt < 3 ? new Error('Down') : new CardDeclined('No')));
      const definition = { retry: { attempts: 2, delay: 0, when }, run: body };
      const { job, causes } = await run(definition, undefined, { retry: { attempts: 9 } });
      expect([(await job.join()).message, attempts, causes().length]).toEqual(['No', [1, 2, 3], 1]);
    });

    test.each([
      ['has more', { retry: { attempts: 3, delay: HOUR } }, [1, 2, 3]],
      ['has none', {}, [1]],
    ])("leaves the attempts to a worker that %s, if an enqueue's retry names none", async (_what, own, expected) => {
      const { attempts, run: body } = failing();
      const { job } = await run({ ...own, run: body }, undefined, { retry: { delay: 0 } }, { retry: { attempts: 2 } });
      expect([(await job.join()).severity, attempts]).toEqual([Status.ERROR, expected]);
    });

    test('knows the class of an error that was thrown on a thread', async () => {
      await using pool = new ThreadPool({
        module: new URL('./fixtures/operations.js', import.meta.url),
        maxThreads: 1,
      });
      const { queue } = open({ operations: [charge] });
      await queue.serve({ pool });
      const job = await queue.enqueue(charge, undefined);
      await job.join();
      expect(await job.inspect()).toMatchObject({ state: 'failed', attempt: 2, errors: [{ message: 'Later' }] });
      await queue.close();
    });

    test('waits for as long as its "delay" says', async () => {
      const delay = async (error: any, attempt: number) => error.retryAfter * attempt;
      const { job } = await run({ retry: { attempts: 2, delay }, run: failing(() => ({ retryAfter: HOUR })).run });
      await eventually(async () => (await job.getState()) === Job.SLEEPING);
      expect(await job.explain()).toMatchObject({ reason: 'delay', delay: expect.closeTo(HOUR, -5) });
    });

    test('whose "when" throws ends the job with its own failure, and reports the other', async () => {
      const when = () => JSON.parse('{');
      const { job, causes } = await run({ retry: { attempts: 2, when }, run: failing().run });
      expect((await job.join()).message).toBe('No 1');
      expect(causes().map(({ name }) => name)).toContain('SyntaxError');
    });

    test('whose "when" never answers does not hold up a cancel', async () => {
      const asked = gate();
      const when = () => (asked.open(), new Promise(() => {}));
      const { attempts, run: body } = failing();
      const { job } = await run({ retry: { attempts: 2, when }, run: body });
      await asked.promise;
      await job.cancel();
      expect([(await job.join()).matches(Status.ERROR | Status.CANCEL), attempts]).toEqual([true, [1]]);
    });
  });

  describe("an operation's timeout", () => {
    const untilAborted = (_input, { signal }) => once(signal, 'abort').then(() => {});

    test('ends each attempt', async () => {
      const { job } = await run({ timeout: 1, retry: { attempts: 2, delay: 0 }, run: untilAborted });
      expect((await job.join()).cause).toMatchObject({ name: 'TimeoutError' });
      expect((await job.inspect()).errors).toMatchObject([{ attempt: 1, error: { name: 'TimeoutError' } }]);
    });

    test.each([HOUR, Infinity])('gives way to a timeout of %d at enqueue', async (timeout) => {
      const outlastTimeout = () => new Promise((resolve) => setTimeout(resolve, 20));
      const { job } = await run({ timeout: 1, run: outlastTimeout }, undefined, { timeout });
      expect(await job.join()).toBe(Status.OK_STATUS);
    });
  });

  describe.each([
    ['zod', z.object({ items: z.array(z.object({ cents: z.number() })) })],
    ['valibot', v.object({ items: v.array(v.object({ cents: v.number() })) })],
  ])('a schema from %s', (_library, input: any) => {
    const wrong = { items: [{ cents: 1 }, { cents: '2' }] };
    const refusal = { code: 'ERR_INVALID_INPUT', path: ['items', 1, 'cents'] };

    test('refuses a wrong input, and nothing is stored', async () => {
      const { queue } = open();
      const bill = defineOperation({ id: 'bill', input, run() {} });
      const message = expect.stringContaining('items.1.cents');
      await expect(queue.enqueue(bill, wrong)).rejects.toMatchObject({ ...refusal, message });
      await expect(queue.setSchedule('s', bill, wrong, { every: HOUR })).rejects.toMatchObject(refusal);
      expect([(await queue.list()).jobs, await queue.schedules()]).toEqual([[], []]);
    });

    test('fails a job from before a deploy, with no run and no retry', async () => {
      const { attempts, run: body } = failing();
      const { job, causes } = await run({ input, retry: { attempts: 3, delay: HOUR }, run: body }, wrong, {}, {});
      expect([(await job.join()).cause, attempts, causes()]).toMatchObject([refusal, [], [refusal]]);
    });
  });

  test("what was given is stored, and all of an operation's functions get the schema's output", async () => {
    const year = ({ at }) => String(at.getUTCFullYear());
    const { job } = await run(
      {
        input: z.object({ at: z.iso.date().transform((text) => new Date(text)), currency: z.string().default('EUR') }),
        name: year,
        family: year,
        rule: (input) => new KeyRule(year(input)),
        enablesFor: (input) => year(input) === '2027',
        run: (input) => `${year(input)} ${input.currency}`,
      },
      { at: '2027-01-05' },
    );
    await job.join();
    const details = await job.inspect();
    expect(details).toMatchObject({ name: '2027', families: ['2027'], value: '2027 EUR' });
    expect(details.input).toEqual({ at: '2027-01-05' });
  });

  describe.each(['here', 'on a thread'])('the context of a run %s', (where) => {
    async function runChatty(input: object) {
      const module = new URL('./fixtures/operations.js', import.meta.url);
      await using pool = where === 'here' ? undefined : new ThreadPool({ module, maxThreads: 1 });
      const { queue } = open({ operations: [chatty] });
      await queue.serve({ pool });
      const job = await queue.enqueue(chatty, input, { id: 'chat/1' });
      await job.join();
      const details = await job.inspect();
      await queue.close();
      return details;
    }

    test('has the id and the attempt, and keeps the lines of each', async () => {
      const before = Date.now();
      const { value, logs } = await runChatty({ lines: 2, failures: 1 });
      expect(value).toEqual({ id: 'chat/1', attempt: 2 });
      expect(logs.map(({ attempt, text }) => `${attempt}: ${text}`)).toEqual(['1: 0', '1: 1', '2: 0', '2: 1']);
      expect(logs.filter(({ time }) => !(time.getTime() >= before && time.getTime() <= Date.now()))).toEqual([]);
    });

    test('keeps the latest 1,000 lines of a flood', async () => {
      const { logs } = await runChatty({ lines: 100_000, failures: 1 });
      expect(logs.map(({ text }) => Number(text))).toEqual(Array.from({ length: 1000 }, (_, n) => 99_000 + n));
    });

    test('keeps a value that is no text in words', async () => {
      const loop: any = {};
      loop.self = loop;
      const values = [undefined, null, NaN, 7n, new Error('No'), loop];
      const { job } = await run({ run: (_input, _monitor, { log }) => values.forEach((value) => log(value)) });
      await job.join();
      const texts = (await job.inspect()).logs.map(({ text }) => text);
      expect(texts).toEqual(['undefined', 'null', 'NaN', '7', 'No', 'An object that JSON cannot hold']);
    });

    test('cuts a long line, and keeps any text as it is', async () => {
      const odd = 'a\0"\\\n\ud800 ü %s {}';
      const { logs } = await runChatty({ texts: ['x'.repeat(5000), odd, '', { a: 1 }] });
      expect(logs.map(({ text }) => text)).toEqual([`${'x'.repeat(999)}…`, odd, '', '{"a":1}']);
    });
  });
}
