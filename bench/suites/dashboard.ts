// What a dashboard with an open page adds to the time of the jobs.
import { once } from 'node:events';
import { createServer, get, type IncomingMessage, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { KeyRule, type JobManager } from 'umbra-jobs';
import { createDashboard } from 'umbra-jobs/dashboard';
import { burst, millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';
import { emptyTask, newManager } from './queues.js';

const CALLERS = 64;
const turn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** Serves one request that stays open, and reads it in this process. Gives a function that ends it. */
async function openStream(handler: RequestListener): Promise<() => void> {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}/?dashboard=frames`;
  const [response] = (await once(get(address, { agent: false }), 'response')) as [IncomingMessage];
  if (response.statusCode !== 200) throw new Error(`The server answered ${response.statusCode}`);
  await once(response, 'data');
  return () => {
    if (response.complete) throw new Error('The stream ended before the work did');
    response.destroy();
    server.close();
  };
}

/** Reads the stream as a page does, but without drawing. */
export async function openPage(source: Parameters<typeof createDashboard>[0]): Promise<() => void> {
  const dashboard = createDashboard(source, { authorize: () => true });
  const close = await openStream(dashboard);
  return () => (close(), dashboard.close());
}

/** A server with no dashboard has HTTP requests too. */
const openOtherRequest = (): Promise<() => void> => openStream((_request, response) => response.write('Hello'));

function withAndWithout(title: string, size: number, work: (manager: JobManager, size: number) => unknown): Comparison {
  const measure =
    (open: typeof openPage): Measure =>
    async (size) => {
      const manager = newManager();
      const close = await open(manager);
      const time = await millisecondsOf(() => work(manager, size));
      close();
      return time;
    };
  return {
    title,
    size,
    rounds: 11,
    contenders: { 'no dashboard': measure(openOtherRequest), 'an open page': measure(openPage) },
    targets: [{ of: 'no dashboard', over: 'an open page', atLeast: 0.6 }],
  };
}

// Each lasts for a frame or more.
export const comparisons: Comparison[] = [
  withAndWithout('A dashboard of bursts of 100,000 empty jobs', 500_000, async (manager, size) => {
    for (let left = size; left > 0; left -= 100_000)
      await burst(Math.min(left, 100_000), () => manager.submit(emptyTask));
  }),
  withAndWithout('A dashboard of 64 callers on 50 keys, whose jobs await I/O', 192_000, (manager, size) =>
    burst(CALLERS, async (caller) => {
      for (let index = 0; index < size / CALLERS; index++) {
        await manager.submit(turn, { rule: new KeyRule(`user${(caller * 31 + index) % 50}`) });
      }
    }),
  ),
];
