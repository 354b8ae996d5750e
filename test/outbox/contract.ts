// What both outboxes promise.
import { expect, test } from '@jest/globals';
import { defineOperation, Job, MultiRule, KeyRule, PathRule } from 'umbra-jobs';
import { OUTBOX_FORMAT } from 'umbra-jobs/outbox';
import { z } from 'zod';
import { parentOf, sdk } from '../otel/harness.js';
import { describeWithRedis, useRedis } from '../redis/harness.js';
import { newFile, openStore, until } from '../sqlite/harness.js';
import { setUp } from '../support/jobs.js';
import { idsIn, ship } from './harness.js';

export interface Place {
  open(options: object): any;
  /** Calls `body` with an `enqueue` for one transaction, which is rolled back if it gives false. */
  transaction(outbox, body: (enqueue: (...args: any[]) => any) => unknown): Promise<void>;
  sql(text: string): Promise<any[]>;
}

export const drained = (outbox) => until(async () => (await outbox.stats()).waiting === 0);

export function testOutbox(place: Place) {
  async function withStore(options = {}, storeOptions = {}) {
    const local = setUp();
    const queue = openStore({ file: newFile(), manager: local.manager, ...storeOptions });
    const outbox = place.open({ queue, ...options });
    await outbox.start();
    return { ...local, queue, outbox };
  }

  test('a committed row becomes a job with all that the call gave, and one that is rolled back none', async () => {
    const { queue, outbox } = await withStore();
    const input = { order: 1, text: "NUL \0, half \ud800, é, '); DROP TABLE x; -- $1 \\" };
    await place.transaction(outbox, async (enqueue) => (await enqueue(ship, { order: 0 }), false));
    let id;
    const before = Date.now();
    await place.transaction(
      outbox,
      async (enqueue) => (id = await enqueue(ship, input, { priority: Job.SHORT, family: 'vip', delay: 60_000 })),
    );
    await drained(outbox);
    expect(await idsIn(queue)).toEqual([id]);
    const details = await (await queue.get(id))!.inspect();
    expect(details).toMatchObject({
      name: 'Ship 1',
      input,
      priority: Job.SHORT,
      families: ['shop', 'vip'],
      state: 'sleeping',
    });
    expect(details.dueAt!.getTime()).toBeGreaterThanOrEqual(before + 60_000);
  });

  test('a process with no queue can enqueue, a delay counts from its call, and a backlog keeps its order', async () => {
    const first = await withStore();
    await first.outbox.close();
    const producer = place.open({});
    const ids = Array.from({ length: 1200 }, (_, n) => `order \0 ${n}`);
    await place.transaction(producer, async (enqueue) => {
      for (const id of ids) await enqueue(ship, {}, { id, delay: id === ids[0] ? 1 : 0 });
    });
    expect(await producer.stats()).toEqual({ waiting: 1200, refused: 0 });
    await expect(producer.start()).rejects.toThrow('"queue"');

    const relays = [place.open({ queue: first.queue }), place.open({ queue: first.queue })];
    await Promise.all(relays.map((relay) => relay.start()));
    await drained(producer);
    expect([await idsIn(first.queue), await first.queue.stats()]).toMatchObject([ids, { waiting: 1200 }]);
  });

  test('a wrong call is refused before it writes, and leaves the transaction whole', async () => {
    const { queue, outbox } = await withStore();
    const bill = defineOperation({ id: 'bill', input: z.object({ cents: z.number() }), run() {} });
    await place.transaction(outbox, async (enqueue) => {
      const attempt = async (...args) => enqueue(...args);
      await expect(attempt(bill, {})).rejects.toMatchObject({ code: 'ERR_INVALID_INPUT' });
      await expect(attempt(ship, { at: new Date() })).rejects.toMatchObject({ code: 'ERR_NOT_JSON' });
      await expect(attempt(ship, {}, { share: 'k' })).rejects.toThrow('share');
      await expect(attempt(ship, {}, { replace: 'k' })).rejects.toThrow('replace');
      await expect(attempt(ship, {}, { limit: { key: 'k' } })).rejects.toThrow('limit');
      await enqueue(ship, {}, { id: 'good' });
      await enqueue(ship, {}, { id: 'good' });
    });
    await drained(outbox);
    expect(await idsIn(queue)).toEqual(['good']);
  });

  test('the rows of format 1 are relayed, and one that cannot be read is kept, is reported and blocks no other', async () => {
    const { queue, outbox, causes } = await withStore();
    const row =
      '{"id":"old","rule":[{"key":"k","shared":false}],"description":{"operation":"ship","name":"Caf\\u00e9","priority":30,"input":{"order":7}}}';
    await place.sql(
      `INSERT INTO umbra_outbox (format, job) VALUES (1, 'secret'), (${OUTBOX_FORMAT + 1}, '{}'), (1, '${row}')`,
    );
    await drained(outbox);
    await until(() => causes().length === 2);
    expect(await (await queue.get('old'))!.inspect()).toMatchObject({ name: 'Café', input: { order: 7 } });
    expect([await outbox.stats(), causes().map(({ code }) => code)]).toEqual([
      { waiting: 0, refused: 2 },
      Array(2).fill('ERR_OUTBOX_ROW_REFUSED'),
    ]);
    expect(await place.sql('SELECT error FROM umbra_outbox ORDER BY position')).toMatchObject([
      { error: 'Its column "job" is not JSON' },
      { error: expect.stringContaining('format 2') },
    ]);
  });

  test('while the queue takes no jobs the rows wait, and onError hears of it', async () => {
    const { queue, outbox, causes } = await withStore();
    await queue.close();
    await place.transaction(outbox, (enqueue) => enqueue(ship, {}));
    await until(() => causes().length > 0);
    await outbox.close();
    expect([await outbox.stats(), causes()]).toMatchObject([
      { waiting: 1, refused: 0 },
      [{ code: 'ERR_OUTBOX_UNAVAILABLE' }],
    ]);
  });

  test("the table's name is quoted, and a table of another kind is refused", async () => {
    const { queue, outbox } = await withStore({ table: 'my "jobs"; a.b $1' });
    await place.transaction(outbox, (enqueue) => enqueue(ship, {}, { id: 'a' }));
    await drained(outbox);
    expect([await idsIn(queue), await place.sql('SELECT job FROM "my ""jobs""; a.b $1"')]).toEqual([['a'], []]);
    await place.sql('CREATE TABLE orders (id integer)');
    await expect(place.open({ queue, table: 'orders' }).start()).rejects.toMatchObject({ code: 'ERR_NOT_AN_OUTBOX' });
    expect(() => place.open({ queue, table: 'x'.repeat(64) })).toThrow('63 bytes');
  });

  test('the trace of the request carries over', async () => {
    const { queue, outbox } = await withStore({}, { operations: [ship] });
    const { instrument, request, spansOf } = sdk();
    instrument(queue);
    await queue.serve();
    const { traceId, result } = request(() => place.transaction(outbox, (enqueue) => enqueue(ship, { order: 1 })));
    await result;
    await until(() => spansOf('Ship 1').some(({ name }) => name.startsWith('process')));
    const span = spansOf('Ship 1').find(({ name }) => name.startsWith('process'));
    expect([span.spanContext().traceId, parentOf(span)]).toEqual([traceId, expect.any(String)]);
  });

  describeWithRedis('into a cluster', () => {
    const redis = useRedis();
    const RULES = {
      folder: MultiRule.combine(new PathRule('/A'), new KeyRule(7, { shared: true })),
      file: new PathRule('/a/b'),
      writer: new KeyRule(7),
      text: new KeyRule('7'),
      custom: { contains: () => true, isConflicting: () => true },
    };
    const ruled = defineOperation({ id: 'ruled', rule: (name: string) => RULES[name], run() {} });

    test('a relay with no operations gives jobs their rules, and keeps a row whose rule the cluster refuses', async () => {
      const { cluster, causes } = redis.open();
      const outbox = place.open({ queue: cluster });
      await outbox.start();
      await place.transaction(outbox, (enqueue) =>
        expect((async () => enqueue(ruled, 'custom'))()).rejects.toMatchObject({ code: 'ERR_UNSUPPORTED_RULE' }),
      );
      await place.transaction(place.open({}), async (enqueue) => {
        for (const id of ['folder', 'custom', 'file', 'writer', 'text']) await enqueue(ruled, id, { id });
      });
      await drained(outbox);
      await until(() => causes().length > 0);
      const blockerOf = async (id) => (await (await cluster.get(id))!.explain()).blockedBy?.id;
      expect(await Promise.all(['file', 'writer', 'text'].map(blockerOf))).toEqual(['folder', 'folder', undefined]);
      expect([await outbox.stats(), causes()]).toMatchObject([
        { refused: 1 },
        [{ message: expect.stringContaining('"custom"') }],
      ]);
    });

    test('jobs with and without rules keep their order', async () => {
      const order: number[] = [];
      const note = defineOperation({
        id: 'note',
        rule: (n: number) => (n % 2 ? undefined : new KeyRule(n)),
        run: (n) => order.push(n),
      });
      const { cluster } = redis.open({ operations: [note] });
      const outbox = place.open({ queue: cluster });
      await outbox.start();
      await place.transaction(outbox, async (enqueue) => {
        for (let n = 0; n < 6; n++) await enqueue(note, n);
      });
      await drained(outbox);
      await cluster.serve({ concurrency: 1 });
      await until(() => order.length === 6);
      expect(order).toEqual([0, 1, 2, 3, 4, 5]);
    });
  });
}
