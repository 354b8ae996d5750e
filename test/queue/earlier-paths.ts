// For the fixtures `format-1-paths`. The first release enqueued one job for each of these, and read them differently.
import { expect } from '@jest/globals';
import { defineOperation, PathRule } from 'umbra-jobs';
import { until } from '../operations/harness.js';
import { gate } from '../support/jobs.js';

const { raw } = String;
const STORED = {
  url: ['file:///srv/a%20b', '/srv/a b'],
  long: [raw`\\?\C:\data`, raw`C:\data`],
  share: [raw`\\?\UNC\host\share\a`, raw`\\host\share\a`],
  above: [raw`D:\..\up`, raw`D:\up`],
};

/** `open` gives a queue with those jobs, which does not serve yet. */
export async function expectEarlierPathsToConflict(open: (options: object) => any) {
  const started: string[] = [];
  const end = gate();
  const run = (path: string) => (started.push(path), end.promise);
  const touch = defineOperation({ id: 'touch', rule: (path: string) => new PathRule(path), run });
  const queue = open({ operations: [touch] });
  const entries = Object.entries(STORED);
  const later: [id: string, job: any][] = [];
  for (const [id, [path]] of entries) later.push([id, await queue.enqueue(touch, `${path}/same form`)]);
  await queue.serve({ concurrency: 20 });
  await until(() => started.length >= entries.length);
  for (const [id, [, plain]] of entries) later.push([id, await queue.enqueue(touch, `${plain}/plain form`)]);

  for (const [id, job] of later) expect(await job.explain()).toMatchObject({ reason: 'rule', blockedBy: { id } });
  expect(started.toSorted()).toEqual(entries.map(([, [path]]) => path).sort());
  end.open();
  await Promise.all(later.map(([, job]) => job.join()));
}
