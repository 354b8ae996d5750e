import { expect, test } from '@jest/globals';
import { JobGroup, JobManager, MultiStatus, Status } from 'umbra-jobs';

const MIXED = [
  Status.info('info'),
  Status.CANCEL_STATUS,
  Status.OK_STATUS,
  Status.error('first'),
  new Status(Status.OK, 'fine'),
  Status.warning('warning'),
  Status.error('second'),
  Status.OK_STATUS,
];

function setUp(options = {}, Group = JobGroup) {
  const warnings = [];
  const manager = new JobManager({ onWarning: (warning) => warnings.push(warning) });
  const group = new Group('g', { manager, ...options });
  const run = (results) => Promise.allSettled(results.map((result) => manager.submit(() => result, { group })));
  return { group, run, warnings };
}

test.each([
  [0, []],
  [1, ['first']],
  [3, ['Cancelled', 'first', 'second']],
  [Infinity, ['info', 'Cancelled', 'first', 'warning', 'second']],
])('maxResults %p keeps the gravest in their order, with exact counts and severity', async (maxResults, kept) => {
  const { group, run } = setUp({ maxResults });
  void run(MIXED);
  const { message, severity, children } = await group.join();
  expect([message, severity]).toEqual(['g: 8 ended, 2 failed, 1 cancelled', Status.ERROR]);
  expect(children.map((child) => child.message)).toEqual(kept);
});

test.each([
  [0, 1],
  [2, 2],
  [7, 7],
  [undefined, 8],
])('with maxResults %p a custom result is made from %p, and has the right severity', async (maxResults, count) => {
  class Custom extends JobGroup {
    protected override computeGroupResult(results) {
      return new MultiStatus(super.computeGroupResult(results).message, results);
    }
  }
  const { group, run } = setUp({ maxResults }, Custom);
  void run(MIXED);
  const { message, severity, children } = await group.join();
  expect([message, severity, children.length]).toEqual(['g: 8 ended, 2 failed, 1 cancelled', Status.ERROR, count]);
});

test.each([-1, 1.5, NaN, '1'])('maxResults %p is refused', (maxResults) => {
  expect(() => setUp({ maxResults })).toThrow('Expected maxResults to be a whole number from 0 up, or Infinity');
});

test.each([
  ['once if nobody has joined it', {}, false, ['ERR_GROUP_GROWING']],
  ['not if somebody has', {}, true, []],
  ['not with maxResults', { maxResults: Infinity }, false, []],
])(
  'a group with 10,000 results warns %s',
  async (_, options, joins, codes) => {
    const { group, run, warnings } = setUp(options);
    group.keepOpen();
    if (joins) void group.join();
    await run([Status.OK_STATUS, ...Array(9999).fill(MIXED[0])]);
    expect(warnings).toEqual([]);
    await run([MIXED[0], MIXED[0]]);
    expect(warnings.map(({ code }) => code)).toEqual(codes);
  },
  60_000,
);
