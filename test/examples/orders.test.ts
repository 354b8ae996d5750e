import { afterAll, expect, jest, test } from '@jest/globals';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { EXAMPLE_TIMEOUT, exampleCommand, start } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

const folder = mkdtempSync(join(tmpdir(), 'umbra-orders-'));
const file = join(folder, 'orders.db');
let running: ReturnType<typeof start> | undefined;
afterAll(() => {
  running?.signalGroup('SIGKILL');
  rmSync(folder, { recursive: true });
});

async function startService(partMs: number) {
  const run = (running = start(['env', 'PORT=0', `ORDERS_PART_MS=${partMs}`, ...exampleCommand('orders', file)]));
  let stdout = '';
  run.child.stdout.on('data', (text) => (stdout += text));
  await run.printed('Ask after it');
  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(stdout)!;
  const ask = async (path: string, method = 'GET') => {
    const response = await fetch(`${url}/orders/${path}`, { method });
    return `${response.status} ${(await response.text()).trim()}`;
  };
  return {
    url,
    put: (path: string) => ask(path, 'PUT'),
    async answerOnce(number: number, pattern: RegExp) {
      for (;;) {
        const answer = await ask(`${number}`);
        if (pattern.test(answer)) return answer;
      }
    },
    stop(signal: NodeJS.Signals) {
      running = undefined;
      run.signalGroup(signal);
      return run.ended;
    },
  };
}

test('orders go on after a kill and after Ctrl-C, and each is charged once and refunded at most once', async () => {
  const first = await startService(60_000);
  expect(await first.put('1?item=book&item=lamp')).toBe('202 Placed order-1');
  await first.answerOnce(1, /the message "approved"/);
  await first.put('2?item=book&item=unicorn');
  await first.put('2/approval');
  await first.answerOnce(2, /its child "pack 1"/);
  await first.put('3?item=pen&seconds=0.05');
  expect(await first.stop('SIGKILL')).toMatchObject({ code: 137, stderr: '' });

  const second = await startService(60_000);
  expect(await second.put('1?item=book&item=lamp')).toBe('202 Placed order-1');
  expect(await second.put('1/approval')).toBe('202 Approved order-1');
  await second.answerOnce(1, /its child "pack 1"/);
  expect(await second.stop('SIGINT')).toMatchObject({ code: 130, stderr: '' });

  const third = await startService(0);
  expect(await Promise.all([1, 2, 3].map((number) => third.answerOnce(number, /shipped/i)))).toEqual([
    '200 Shipped a parcel with the book and a parcel with the lamp',
    '200 Not shipped: The unicorn is out of stock',
    '200 Not shipped: The wait for the message "approved" timed out',
  ]);
  expect([await third.put('4'), await third.put('4/approval')]).toEqual([
    '400 Expected ?item=NAME, and a number as seconds',
    '404 There is no order-4',
  ]);
  expect(await (await fetch(third.url)).text()).toMatch(/<!doctype html>/i);
  expect(await third.stop('SIGTERM')).toMatchObject({ code: 143, stderr: '' });

  const bookings = readFileSync(`${file}.bank`, 'utf8').match(/\w+ order-\d/g)!;
  expect(bookings.sort().join(', ')).toBe(
    'Charged order-1, Charged order-2, Charged order-3, Refunded order-2, Refunded order-3',
  );
});
