// Fetches items from a flaky, rate-limited local server, with retries, a timeout and a clean shutdown on SIGTERM.
//
//   npm run example -- examples/flaky-client.ts [ITEMS]

import { JobManager } from 'umbra-jobs';
import { createClient } from './flaky-client/client.js';
import { startFlakyServer } from './flaky-client/server.js';

const items = Number(process.argv[2] ?? 12);
if (!Number.isInteger(items) || items < 1) {
  console.error(`Expected ITEMS to be a whole number, 1 or more, got ${JSON.stringify(process.argv[2])}`);
  process.exit(2);
}

const server = await startFlakyServer();
const manager = new JobManager();
// The server allows 8 in 500 ms, and the client starts 5. The rest are for requests that arrive late.
const get = createClient(manager);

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

for (let id = 1; id <= items && !stopping; id++) {
  get(`${server.url}/${id}`).then(
    (text) => console.log(`Item ${id}: ${text}`),
    (error: Error) => console.log(`Item ${id}: failed with ${error.message}`),
  );
  // A short queue is quick to drain.
  await manager.whenQueuedBelow(4);
}

await manager.join();
server.close();
