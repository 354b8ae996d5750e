import { afterEach, expect, jest, test } from '@jest/globals';
import { JobManager } from 'umbra-jobs';

afterEach(() => void jest.useRealTimers());

test('a failure is tried again within a minute', async () => {
  jest.useFakeTimers();
  const manager = new JobManager();
  const load = jest.fn<() => Promise<string>>().mockRejectedValueOnce(new Error('Offline')).mockResolvedValue('News');

  const news = manager.submit(load, { retry: { attempts: 2, delay: 60_000 } });
  await jest.advanceTimersByTimeAsync(1000);
  expect(load).toHaveBeenCalledTimes(1);

  await jest.advanceTimersByTimeAsync(59_000);
  expect(await news).toBe('News');
});
