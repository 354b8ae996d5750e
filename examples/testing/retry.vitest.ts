import { afterEach, expect, test, vi } from 'vitest';
import { JobManager } from 'umbra-jobs';

afterEach(() => void vi.useRealTimers());

test('a failure is tried again within a minute', async () => {
  vi.useFakeTimers();
  const manager = new JobManager();
  const load = vi.fn<() => Promise<string>>().mockRejectedValueOnce(new Error('Offline')).mockResolvedValue('News');

  const news = manager.submit(load, { retry: { attempts: 2, delay: 60_000 } });
  await vi.advanceTimersByTimeAsync(1000);
  expect(load).toHaveBeenCalledTimes(1);

  await vi.advanceTimersByTimeAsync(59_000);
  expect(await news).toBe('News');
});
