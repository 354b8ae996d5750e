// What a Cluster and a JobStore both promise when a process dies.
import { expect, test } from '@jest/globals';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { defineOperation, Status } from 'umbra-jobs';
import { CHILD_TIMEOUT } from '../support/child.js';
import { testBulkCrashes } from './bulk-crash-contract.js';
import { WAITERS } from './fixtures/waiting-worker.js';

const WAITING_WORKER = new URL('./fixtures/waiting-worker.js', import.meta.url);
const REPLACED_WORKER = new URL('./fixtures/replaced-worker.js', import.meta.url);

/** `sourceOfOpen` gives a module's text that declares `open(options)`, which opens the same queue as `open` does. */
export function testCrashes(open: (options?: any) => any, sourceOfOpen: () => string) {
  /** `program` may call `open`, and must kill its own process. */
  async function liveAndDie(program: string) {
    const source = `${sourceOfOpen()}; ${program}`;
    const cwd = fileURLToPath(new URL('../..', import.meta.url));
    const options = { cwd, stdio: 'inherit', timeout: CHILD_TIMEOUT / 2 } as const;
    const [, signal] = await once(spawn(process.execPath, ['--input-type=module', '--eval', source], options), 'exit');
    expect(signal).toBe('SIGKILL');
  }

  test('jobs that only await another when their process dies keep nobody out, and are not given up', async () => {
    const approval = defineOperation({ id: 'approval', run() {} });
    const order = defineOperation({ id: 'order', run: () => 'shipped' });
    const ids = Array.from({ length: WAITERS }, (_, n) => `order ${n}`);
    const first = open().queue;
    await first.enqueue(approval, undefined, { id: 'approval', delay: 3_600_000 });
    for (const id of ids) await first.enqueue(order, undefined, { id });
    await first.close();

    for (let deaths = 0; deaths < 3; deaths++)
      await liveAndDie(`import { serveAndDie } from '${WAITING_WORKER}'; await serveAndDie(open);`);

    const { queue } = open({ operations: [order], maxCrashes: 1 });
    await queue.serve();
    for (const id of ids) expect(await (await queue.get(id)).join()).toBe(Status.OK_STATUS);
  });

  test('a replacement outlasts the death of the run that it waits for, whose input does not run again', async () => {
    const runs: unknown[] = [];
    const index = defineOperation({ id: 'index', run: (input, _monitor, { attempt }) => runs.push([input, attempt]) });
    const first = open().queue;
    const { id } = await first.enqueue(index, 'old', { replace: 'doc' });
    await first.close();

    await liveAndDie(`import { serveAndDie } from '${REPLACED_WORKER}'; await serveAndDie(open);`);

    const { queue } = open({ operations: [index], maxCrashes: 1 });
    await queue.serve();
    expect([await (await queue.get(id)).join(), runs]).toEqual([Status.OK_STATUS, [['new', 1]]]);
  });

  testBulkCrashes(open, liveAndDie);
}
