// What is too large to store is refused, or for an error cut, in the same way on every back end.
import { describe, expect, test } from '@jest/globals';
import { defineOperation, MultiStatus, Status } from 'umbra-jobs';

const MIB = 1024 * 1024;

function nest(levels: number, wrap: (inner: any) => any, innermost: unknown = 1) {
  let value: any = innermost;
  for (let level = 0; level < levels; level++) value = wrap(value);
  return value;
}

function depthOf(value: any, inner: (value: any) => any) {
  let depth = 0;
  while ((value = inner(value)) !== undefined) depth++;
  return depth;
}

const TOO_LARGE = {
  'a huge string': () => 'x'.repeat(100 * MIB),
  'a string of escapes': () => '\0'.repeat(MIB / 2),
  'a wide array': () => Array(2_000_000).fill(0),
  'shared parts': () => nest(100, (left) => ({ left, right: left })),
  'shared parts with nothing to store': () =>
    Array(100_000).fill(Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`f${n}`, undefined]))),
  'one level too many': () => nest(3501, (inner) => [inner]),
  'a long chain': () => nest(100_000, (next) => ({ next })),
};

export function testSizes(open: (options?: any, managerOptions?: any) => any) {
  /** The job as it is read from storage, after a restart. */
  async function stored(run: (input: any) => unknown, input?: unknown) {
    const operation = defineOperation({ id: 'sized', run });
    const { queue } = open({ operations: [operation] }, { onError() {} });
    await queue.serve();
    await (await queue.enqueue(operation, input, { id: 'job' })).join();
    await queue.close();
    return open().queue.get('job');
  }

  const resultOf = async (run: () => unknown) => (await stored(run)).join();
  const causeOf = async (error: unknown) => (await resultOf(() => Promise.reject(error))).cause;

  describe('the size', () => {
    test.each(Object.entries(TOO_LARGE))('of %s is refused in an input, a schedule and a value', async (_, make) => {
      const operation = defineOperation({ id: 'sized', run: (_input: unknown) => make() });
      const { queue } = open({ operations: [operation] }, { onError() {} });
      const refusal = { code: 'ERR_TOO_LARGE', message: expect.stringContaining('limit') };
      await expect(queue.enqueue(operation, make())).rejects.toMatchObject(refusal);
      await expect(queue.setSchedule('s', operation, make(), { every: 1000 })).rejects.toMatchObject(refusal);
      await queue.serve();
      expect((await (await queue.enqueue(operation, 0)).join()).cause).toMatchObject(refusal);
    });

    test('of an input and a value may reach the limits', async () => {
      const deep = nest(3499, (inner) => [inner]);
      const padding = MIB - JSON.stringify({ deep, wide: [], text: '' }).length - 199_999;
      const input = { deep, wide: Array(100_000).fill(0), text: 'x'.repeat(padding) };
      const value = await (await stored((input) => input, input)).getValue();
      expect([JSON.stringify(value).length, depthOf(value.deep, (array) => array[0])]).toEqual([MIB, 3499]);
    });

    test('of a message and a stack is cut, and a field is kept if it fits', async () => {
      const fields = { huge: 'h'.repeat(5 * MIB), rows: Array(MIB).fill(1), body: 'b'.repeat(200_000), code: 'E_BIG' };
      const result = await resultOf(() => Promise.reject(Object.assign(new Error('m'.repeat(2 * MIB)), fields)));
      const { message, stack, huge, rows, body, code } = result.cause;
      expect(message).toBe(`${'m'.repeat(32_768)}… (${2 * MIB - 32_768} more characters)`);
      expect(Math.max(result.message.length, stack.length, huge.length)).toBeLessThan(33_000);
      expect([rows, body, code]).toEqual([undefined, fields.body, 'E_BIG']);
    });

    test('of a chain of causes is cut at 100', async () => {
      const error = nest(20_000, (cause) => ({ __proto__: Error.prototype, message: 'No', cause }));
      expect(depthOf(await causeOf(error), ({ cause }) => cause)).toBe(100);
    });

    test('of errors that share their parts is cut', async () => {
      const error = nest(60, (inner) => new AggregateError([inner, inner], 'Both'), new Error('No'));
      expect(await causeOf(error)).toMatchObject({ name: 'AggregateError', message: 'Both' });
    });

    test("of a status's children is cut, and its severity stays", async () => {
      const children = [...Array(50_000).fill(Status.warning('Hm')), Status.error('No')];
      const result = await resultOf(() => new MultiStatus('Import', children));
      const last = result.children.at(-1);
      expect([result.severity, result.children[0].message]).toEqual([Status.ERROR, 'Hm']);
      expect(last.message).toBe(`${children.length - result.children.length + 1} more left out`);
    });
  });
}
