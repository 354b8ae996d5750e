// Serves each user's requests one at a time, so that no update is lost, and different users side by side.
//
//   npm run example -- examples/web-server.ts

import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { JobManager } from 'umbra-jobs';
import { createUserServer } from './web-server/server.js';

const manager = new JobManager({ concurrency: 50, maxQueued: 1000 });
const visits = new Map<string, number>();

// Without the rule, requests that overlap would read the same count.
const server = createUserServer(manager, async (user) => {
  const count = (visits.get(user) ?? 0) + 1;
  await delay(20); // The trip to a database.
  visits.set(user, count);
  return String(count);
});
await once(server.listen(0, '127.0.0.1'), 'listening');

const visit = (user: string) =>
  fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, { headers: { 'x-user': user } });

await Promise.all(['u1', 'u2', 'u1', 'u1', 'u2'].map(visit));
for (const user of ['u1', 'u2']) console.log(`${user}: ${visits.get(user)} visits`);

await manager.shutdown({ drain: true, timeout: 10_000 });
console.log(`After the shutdown: HTTP ${(await visit('u1')).status}`);
server.close();
