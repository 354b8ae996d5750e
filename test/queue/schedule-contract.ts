// What a Cluster and a JobStore both promise of the times of schedules.
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { defineOperation, KeyRule, Status } from 'umbra-jobs';
import { until } from '../operations/harness.js';
import { eventually, gated } from '../redis/harness.js';

const DAY = 86_400_000;
const echo = defineOperation({ id: 'echo', run: (input: any) => input });

export function testSchedules(open: (options?: any, managerOptions?: any) => any) {
  describe('the times of a schedule', () => {
    afterEach(() => void jest.restoreAllMocks());

    const nextOf = async (queue) => (await queue.schedules())[0].next?.getTime();

    /** Sets a schedule in a process whose clock is 400 days ahead. */
    async function setAhead(timing: object) {
      const { queue } = open();
      const now = Date.now.bind(Date);
      const clock = jest.spyOn(Date, 'now').mockImplementation(() => now() + 400 * DAY);
      await queue.setSchedule('s', echo, 1, timing);
      clock.mockRestore();
      await queue.close();
    }

    test.each([{ every: 20 }, { cron: '* * * * * *' }])('go on after a clock that was ahead: %j', async (timing) => {
      await setAhead(timing);
      const { queue } = open({ operations: [echo] });
      await queue.serve();
      await eventually(async () => (await queue.stats()).succeeded > 0);
    });

    test('come back from a clock that was ahead when it is set again', async () => {
      await setAhead({ cron: '@daily' });
      const { queue } = open();
      await queue.setSchedule('s', echo, 1, { cron: '@daily' });
      expect(await nextOf(queue)).toBeLessThan(Date.now() + 2 * DAY);
    });

    test.each([
      ['0 0 0 * 1 SAT-SUN 2999\n', '2999-01-04T23:00:00Z'],
      ['0 5/15 0 LW 2 ? 2999', '2999-02-27T23:05:00Z'],
      ['0 30 2 * 3 0L 2999', '2999-03-31T01:00:00Z'],
    ])('by %j begin at %s', async (cron, time) => {
      const { queue } = open();
      await queue.setSchedule('s', echo, 1, { cron, timezone: 'Europe/Berlin' });
      expect(await nextOf(queue)).toBe(Date.parse(time));
    });

    test.each([
      [{ cron: '*/90 * * * *' }, 'is above 60'],
      [{ cron: '0 12 * * ? *' }, 'AWS'],
      [{ cron: '@daily', timezone: 'BST' }, 'Europe/London'],
    ])('are not taken from %j', (timing, cause) =>
      expect(open().queue.setSchedule('s', echo, 1, timing)).rejects.toThrow(cause),
    );

    test('by H depend on its id alone', async () => {
      const { queue } = open();
      for (const id of ['a', 'b', 'c']) await queue.setSchedule(id, echo, 1, { cron: 'H 3 * * *', timezone: 'UTC' });
      expect((await queue.schedules()).map(({ next }) => next.getUTCMinutes())).toEqual([0, 26, 48]);
    });

    test('go on once a mistyped operation is put right, whose job is cancelled and frees its rule', async () => {
      const { operation, runOf } = gated({ k: new KeyRule('k') });
      const mistyped = defineOperation({ id: 'gaetd', rule: () => new KeyRule('k'), run() {} });
      const errors: unknown[] = [];
      const { queue } = open({ operations: [operation] }, { onError: (status) => errors.push(status) });
      await queue.setSchedule('s', mistyped, undefined, { every: 20 });
      await queue.serve();
      await until(() => errors.length > 0);
      const [old] = (await queue.list()).jobs;
      const end = old.join();
      await queue.setSchedule('s', operation, { name: 'right', rule: 'k' }, { every: 20 });
      await runOf('right');
      expect((await end).severity).toBe(Status.CANCEL);
    });

    test('are skipped for a waiting job of its former operation, if that can run', async () => {
      const { operation } = gated();
      const { queue } = open({ operations: [operation, echo] });
      await queue.suspend();
      await queue.setSchedule('s', echo, 1, { every: 20 });
      await queue.serve();
      await eventually(async () => (await queue.stats()).waiting === 1);
      await queue.setSchedule('s', operation, { name: 'new' }, { every: 20 });
      const next = await nextOf(queue);
      await eventually(async () => (await nextOf(queue)) >= next + 40);
      expect(await queue.stats()).toMatchObject({ waiting: 1, canceled: 0 });
    });
  });
}
