import { afterEach, expect, test, vi } from 'vitest';
import { defineOperation, JobManager } from 'umbra-jobs';
import { JobStore } from 'umbra-jobs/sqlite';

const DAY = 86_400_000;

afterEach(() => void vi.useRealTimers());

test('a store in memory runs one job at once, and another after 30 days', async () => {
  vi.useFakeTimers();
  const run = vi.fn((text: string) => `Sent ${text}`);
  const send = defineOperation({ id: 'send', run });
  const store = new JobStore({ file: ':memory:', operations: [send], manager: new JobManager() });
  await store.serve();

  const welcome = await store.enqueue(send, 'a welcome');
  const reminder = await store.enqueue(send, 'a reminder', { delay: 30 * DAY });
  await vi.advanceTimersByTimeAsync(30 * DAY - 1);
  expect(run).toHaveBeenCalledTimes(1);

  await vi.advanceTimersByTimeAsync(1);
  await reminder.join();
  expect([await welcome.getValue(), await reminder.getValue()]).toEqual(['Sent a welcome', 'Sent a reminder']);
  await store.close();
  expect(vi.getTimerCount()).toBe(0);
});
