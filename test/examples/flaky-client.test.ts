import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, exampleCommand, runExample, start } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

/** Each item's last word, in the order of the items. */
function outcomesIn(stdout: string) {
  const outcomes = stdout.match(/^Item \d+: (price|failed).*/gm) ?? [];
  return outcomes.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
}

function outcomesUpTo(count: number) {
  const ids = Array.from({ length: count }, (_, index) => index + 1);
  return ids.map((id) => `Item ${id}: ${id === 7 ? 'failed with HTTP 404' : `price ${id * 10}`}`);
}

test('failures and timeouts are retried within the rate limit, and a missing item is not', async () => {
  const { code, stdout, stderr } = await runExample('flaky-client');

  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(outcomesIn(stdout)).toEqual(outcomesUpTo(12));
  for (const id of [3, 4, 6, 9, 12]) expect(stdout).toContain(`Server: asked again for item ${id}\n`);
  expect(stdout).not.toContain('asked again for item 7');
  expect(stdout).toContain('Server: was asked for 12 items, and turned away 0 requests');
});

test('on SIGTERM it takes no new items, finishes those it has, retries included, and exits by itself', async () => {
  const client = start(exampleCommand('flaky-client', '100000'));
  await client.printed('Server: leaving item 4 unanswered');
  client.child.kill('SIGTERM');
  await client.printed('SIGTERM: finishing');
  const { code, stdout, stderr } = await client.ended;

  expect({ code, stderr, killedBy: client.child.signalCode }).toEqual({ code: 143, stderr: '', killedBy: null });
  const asked = Number(/was asked for (\d+) items/.exec(stdout)?.[1]);
  expect(asked).toBeGreaterThanOrEqual(4);
  expect(outcomesIn(stdout)).toEqual(outcomesUpTo(asked));
});

test('a count that is no number is refused', async () => {
  expect(await runExample('flaky-client', 'many')).toEqual({
    code: 2,
    stdout: '',
    stderr: 'Expected ITEMS to be a whole number, 1 or more, got "many"\n',
  });
});
