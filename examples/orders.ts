// An order service with a dashboard. Stop it at any moment, with Ctrl-C or `kill -9`, and start it again.
//
//   npm run example:orders -- [FILE]
//
// It prints how to place and approve an order. PORT chooses the port.

import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname } from 'node:path';
import { JobManager } from 'umbra-jobs';
import { createDashboard } from 'umbra-jobs/dashboard';
import { JobStore } from 'umbra-jobs/sqlite';
import { Bank } from './orders/bank.js';
import { defineOrder, pack } from './orders/order.js';

const HOST = '127.0.0.1';
const PATIENCE_SECONDS = 120;

const file = process.argv[2] ?? '.cache/orders.db';
const order = defineOrder(new Bank(`${file}.bank`));
const manager = new JobManager({ onError: ({ message }, job) => console.log(`${job?.getName()} failed: ${message}`) });
const store = openStore();

// Whoever is on this machine may look. The name keeps out a site that points its own at this address.
const isLocal = ({ headers }: IncomingMessage): boolean => /^(127\.0\.0\.1|localhost):\d+$/.test(headers.host ?? '');
const dashboard = createDashboard(store, { authorize: isLocal, showData: true });

const server = createServer((request, response) => {
  const [, path, query] = /^\/orders\/([\w-]+(?:\/approval)?)(?:\?(.*))?$/.exec(request.url ?? '') ?? [];
  if (path === undefined) return void dashboard(request, response);
  void answer(request, path, new URLSearchParams(query))
    .catch((error: Error): Answer => [409, error.message])
    .then(([status, text]) =>
      response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8' }).end(`${text}\n`),
    );
});
await once(server.listen(Number(process.env.PORT ?? 0), HOST), 'listening');
await store.serve();

process.on('SIGINT', () => void stop(130));
process.on('SIGTERM', () => void stop(143));

const url = `http://${HOST}:${(server.address() as AddressInfo).port}`;
console.log(`The dashboard is at ${url}/ and the process id is ${process.pid}.
  Place an order:  curl -X PUT '${url}/orders/12?item=book&item=lamp'
  Approve it:      curl -X PUT ${url}/orders/12/approval
  Ask after it:    curl ${url}/orders/12
An order is refunded if it is cancelled, has a unicorn, or is not approved in ${PATIENCE_SECONDS} s (or &seconds=N).`);

type Answer = [status: number, text: string];

/** A client that got no answer can ask again, since the ids make one order and one approval of any number. */
async function answer(request: IncomingMessage, path: string, query: URLSearchParams): Promise<Answer> {
  if (!isLocal(request)) return [403, 'Only for this machine'];
  const [number, approval] = path.split('/');
  const id = `order-${number}`;
  if (request.method === 'PUT' && !approval) {
    const [items, seconds] = [query.getAll('item'), Number(query.get('seconds') ?? PATIENCE_SECONDS)];
    if (items.length === 0 || !Number.isFinite(seconds)) return [400, 'Expected ?item=NAME, and a number as seconds'];
    await store.enqueue(order, { items, patienceMs: seconds * 1000 }, { id });
    return [202, `Placed ${id}`];
  }
  const job = await store.get(id);
  if (job === undefined) return [404, `There is no ${id}`];
  if (request.method === 'PUT') {
    await job.send('approved', undefined, { id: 'approval' });
    return [202, `Approved ${id}`];
  }
  const { state, value } = await job.inspect();
  if (state === 'succeeded') return [200, `Shipped ${(value as string[]).join(' and ')}`];
  if (state === 'failed' || state === 'canceled') return [200, `Not shipped: ${(await job.join()).message}`];
  return [200, (await job.explain()).message];
}

/** What is running gets a second to finish. The next start goes on with the rest. */
async function stop(exitCode: number): Promise<void> {
  server.close();
  await store.close({ timeout: 1000 });
  process.exit(exitCode);
}

function openStore(): JobStore {
  try {
    mkdirSync(dirname(file), { recursive: true });
    // Here it is you who kills the process, and no order should be given up for that.
    return new JobStore({ file, operations: [order, pack], manager, maxCrashes: Infinity });
  } catch (error) {
    console.error((error as Error).message);
    process.exit(1);
  }
}
