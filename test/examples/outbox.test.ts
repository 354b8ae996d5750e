import { afterAll, expect, jest, test } from '@jest/globals';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { EXAMPLE_TIMEOUT, exampleCommand, start } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

const folder = mkdtempSync(join(tmpdir(), 'umbra-outbox-'));
afterAll(() => rmSync(folder, { recursive: true }));

const startOutbox = (partMs: number) =>
  start(['env', `OUTBOX_PART_MS=${partMs}`, ...exampleCommand('outbox', join(folder, 'outbox.db'))]);

async function stopAfterAMail(signal: NodeJS.Signals) {
  const run = startOutbox(20);
  await new Promise((resolve) => run.child.stderr.once('data', resolve));
  run.signalGroup(signal);
  return run.ended;
}

test('the outbox goes on where it was killed or stopped, and sends each mail once and in order', async () => {
  const runs = [await stopAfterAMail('SIGKILL'), await stopAfterAMail('SIGINT'), await startOutbox(0).ended];
  const sent = runs.flatMap(({ stderr }) => [...stderr.matchAll(/^done: Mail (\d) to (.+)$/gm)]);

  expect(runs.map(({ code }) => code)).toEqual([137, 130, 0]);
  expect(runs[1]!.stdout).toMatch(/has [1-9]\d* sent and [1-9]\d* to send[^]*Stopped/);
  expect(runs[2]!.stdout).toContain('24 of 24 mails are sent');
  for (const person of ['ada', 'björn', 'chen', 'dara']) {
    // The kill may have come between the storing of a result and its line.
    expect(sent.flatMap(([, number, to]) => (to === person ? number : [])).join('')).toMatch(/^1?2?3?456$/);
  }
});
