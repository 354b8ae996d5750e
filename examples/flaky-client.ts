// Fetches items from a flaky, rate-limited local server, with retries, a timeout and a clean shutdown on SIGTERM.
//
//   npm run example -- examples/flaky-client.ts [ITEMS]

import { Job, JobGroup, JobManager } from 'umbra-jobs';
import { startFlakyServer } from './flaky-client/server.js';

const items = Number(process.argv[2] ?? 12);
if (!Number.isInteger(items) || items < 1) {
  console.error(`Expected ITEMS to be a whole number, 1 or more, got ${JSON.stringify(process.argv[2])}`);
  process.exit(2);
}

class HttpError extends Error {
  constructor(readonly status: number) {
    super(`HTTP ${status}`);
  }
}

const server = await startFlakyServer();
const manager = new JobManager({
  onError: (status, job) => console.log(`${job?.getName()}: failed with ${status.message}`),
});
// The server allows 8 in 500 ms. The 3 to spare are for requests that started earlier and arrive late.
const group = new JobGroup('Fetch items', { manager, concurrency: 3, rateLimit: { count: 5, per: 500 } });

function fetchItem(id: number): void {
  const name = `Item ${id}`;
  const when = (error: unknown): boolean => {
    if (error instanceof HttpError && error.status < 500 && error.status !== 429) return false;
    console.log(`${name}: trying again after ${error instanceof HttpError ? error.message : (error as Error).name}`);
    return true;
  };
  Job.create(
    name,
    async ({ signal }) => {
      const response = await fetch(`${server.url}/${id}`, { signal });
      const text = await response.text();
      if (!response.ok) throw new HttpError(response.status);
      console.log(`${name}: ${text}`);
    },
    { group, timeout: 1000, retry: { attempts: 5, delay: 50, when } },
  ).schedule();
}

let stopping = false;
process.on('SIGTERM', () => {
  if (stopping) return;
  stopping = true;
  process.exitCode = 143;
  console.log('SIGTERM: finishing the items already scheduled');
  // Whatever is left at the deadline is cancelled, which aborts its request.
  void manager.shutdown({ drain: true, timeout: 10_000 });
});
console.log(`Fetching ${items} items. To stop early: kill ${process.pid}`);

// Were the group to run empty between two items, it would end and start counting anew.
const release = group.keepOpen();
for (let id = 1; id <= items && !stopping; id++) {
  fetchItem(id);
  // A short queue is quick to drain.
  await manager.whenQueuedBelow(4);
}
release();

console.log((await group.join()).message);
server.close();
