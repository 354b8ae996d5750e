import { expect, jest, test } from '@jest/globals';
import { defineOperation, KeyRule, PathRule } from 'umbra-jobs';
import { describeWithRedis, eventually, gated, useRedis } from '../redis/harness.js';
import { axeViolations, BROWSER_TIMEOUT, clickUntilTaken, describeInChromium } from '../support/browser.js';
import { setUp } from '../support/jobs.js';
import { listen, withDashboard } from './harness.js';

const RULES = { key: new KeyRule('a:b c'), folder: new PathRule('/shop'), file: new PathRule('/shop/cart') };
const echo = defineOperation({ id: 'echo', name: ({ n }: any) => `Echo ${n}`, run: ({ text }) => text?.toUpperCase() });

describeWithRedis('the dashboard of a cluster', () => {
  const redis = useRedis();

  /** The dashboard's own process serves nothing, and knows no operation. */
  async function watched(options = {}) {
    const jobs = gated(RULES);
    const { cluster } = await redis.serving([jobs.operation, echo], {}, { concurrency: 4 });
    const watcher = redis.open().cluster;
    // Connecting can take longer than an action waits.
    await watcher.stats();
    const client = withDashboard(watcher, options);
    const frameWith = async (condition) => {
      for (;;) {
        const frame = await client.frame();
        if (condition(frame)) return frame;
      }
    };
    const enqueue = (name, rule?, more = {}) => cluster.enqueue(jobs.operation, { name, rule }, { id: name, ...more });
    return { ...jobs, ...client, cluster, enqueue, frameWith };
  }

  test('has the jobs of other processes, with their rules, times and errors', async () => {
    const { cluster, enqueue, runOf, frame, frameWith } = await watched();
    await enqueue('Upload');
    (await runOf('Upload')).fail(new Error('Disk full'));
    for (const [name, rule] of [
      ['Import', 'folder'],
      ['Save', 'file'],
      ['Lock', 'key'],
      ['Next', 'key'],
    ])
      await enqueue(name, rule);
    const { monitor } = await runOf('Import');
    monitor.beginTask('Prices', 4);
    monitor.worked(1);
    await enqueue('Later', undefined, { delay: 7_200_000 });
    await cluster.setSchedule('hourly', echo, { n: 0 }, { every: 3_600_000 });
    await frameWith(
      ({ overview: { running, failed } }) => running.length === 2 && running[0].fraction && failed.length > 0,
    );
    // The counts and lists of one frame are read one after another, so they agree only once nothing moves.
    const { overview, timeline } = await frame();

    expect(overview.counts).toMatchObject({ running: 2, waiting: 2, sleeping: 1, failed: 1 });
    expect(overview.running[0]).toMatchObject({ name: 'Import', fraction: 0.25, note: 'Prices' });
    expect(Object.fromEntries(overview.waiting.map(({ name, cause }) => [name, cause]))).toEqual({
      Save: { reason: 'rule', blocker: 'Import', rule: 'PathRule("/shop")' },
      Next: { reason: 'rule', blocker: 'Lock', rule: 'KeyRule("a:b c")' },
    });
    const hoursAway = ({ time }: any) => Math.round((time - timeline.wallTime) / 3_600_000);
    expect(overview.sleeping.map((row) => [row.name, hoursAway(row), row.note])).toEqual([
      ['Echo 0', 1, 'Schedule hourly: every 1 h'],
      ['Later', 2, undefined],
    ]);
    expect(overview.failed).toMatchObject([{ name: 'Upload', error: 'Disk full', action: 'retry' }]);
  });

  test('its timeline has runs from before it was opened, attempts, and the causes that it saw', async () => {
    const { cluster, enqueue, runOf, frameWith } = await watched();
    await (await cluster.enqueue(echo, { n: 1 })).join();
    await enqueue('First', 'key');
    await enqueue('Second', 'key');
    await enqueue('Beside', undefined, { retry: { attempts: 2, delay: 3_600_000 } });
    await frameWith(({ timeline }) => timeline.open.length === 2 && timeline.rules.length > 0);
    (await runOf('First')).finish();
    const second = await runOf('Second');
    await frameWith(({ timeline }) => timeline.open.some(({ name }) => name === 'Second'));
    (await runOf('Beside')).fail(new Error('Once'));
    await frameWith(({ timeline }) => timeline.open.length === 1);
    second.finish();
    const { timeline } = await frameWith(({ timeline }) => timeline.open.length === 0);
    const bars = Object.fromEntries([...timeline.closed, ...timeline.open].map((bar) => [bar.name, bar]));

    expect(timeline.closed.map(({ name, result }) => `${name} ${result}`)).toEqual([
      'Echo 1 succeeded',
      'First succeeded',
      'Beside retried',
      'Second succeeded',
    ]);
    expect(bars.Second.causes[0]).toMatchObject({ blocker: 'First', rule: 'KeyRule("a:b c")' });
    expect(bars.Beside.lane).not.toBe(bars.Second.lane);
    expect(timeline.rules).toMatchObject([{ rule: 'KeyRule("a:b c")' }]);
  });

  test('Cancel, Retry and Suspend reach the other processes', async () => {
    const { cluster, enqueue, runOf, act, frame } = await watched();
    const job = await enqueue('Export');
    await runOf('Export');
    expect(await act('retry', 'Export')).toBe('409 The job is running');
    expect(await act('cancel', 'Export')).toBe('200 Done');
    await job.join();
    expect(await act('cancel', 'Export')).toBe('409 The job has ended');
    expect(await act('retry', 'Unknown')).toBe('409 The job is no longer stored');

    await act('suspend');
    expect(await act('retry', 'Export')).toBe('200 Done');
    expect((await frame()).overview).toMatchObject({
      suspended: true,
      waiting: [{ note: 'Waiting because the cluster is suspended' }],
    });
    await act('resume');
    await runOf('Export', 1);
    expect((await cluster.stats()).running).toBe(1);
  });

  test("a manager's dashboard can retry a cluster's job after its last attempt", async () => {
    const { operation, runOf } = gated(RULES);
    const { manager } = setUp();
    const { frame, act } = withDashboard(manager);
    const { cluster } = await redis.serving([operation], {}, { manager });
    const job = await cluster.enqueue(operation, { name: 'Upload' }, { retry: { attempts: 2, delay: 0 } });
    for (const run of [0, 1]) (await runOf('Upload', run)).fail(new Error(`Run ${run}`));
    await job.join();
    const { failed } = (await frame()).overview;

    expect(failed.map(({ error, action }) => [error, action])).toEqual([
      ['Run 1', 'retry'],
      ['Run 0', undefined],
    ]);
    expect(await act('retry', failed[0].id)).toBe('200 Done');
    (await runOf('Upload', 2)).finish();
    expect((await job.join()).isOK()).toBe(true);
  });

  test('inputs and values are sent only with showData, and a bad filter is explained', async () => {
    const { cluster, frame } = await watched();
    await (await cluster.enqueue(echo, { n: 1, text: 'secret' })).join();
    await cluster.setSchedule('hourly', echo, { n: 2, text: 'secret' }, { every: 3_600_000 });
    const hidden = await frame();
    const shown = await withDashboard(cluster, { showData: true }).frame();

    expect(hidden.listing.rows).toMatchObject([{ name: 'Echo 1' }]);
    expect(JSON.stringify(hidden)).not.toMatch(/secret/i);
    expect(shown.listing.rows[0].details).toMatchObject({
      Input: expect.stringContaining('"secret"'),
      Value: '"SECRET"',
    });
    expect((await frame({ state: 'lost' })).listing.problem).toMatch(/^Expected state to be one of/);
    expect((await frame({ after: 'x' })).listing.problem).toMatch(/^Expected after to be/);
  });

  test('a queue that is closed is a problem in the frames, and not the end of them', async () => {
    const { cluster } = redis.open();
    const { frame } = withDashboard(cluster);
    await cluster.close();

    expect(await frame()).toEqual({ problem: expect.stringContaining('closed') });
  });

  describeInChromium('its page', (browser) => {
    jest.setTimeout(BROWSER_TIMEOUT);

    test('lists all jobs in pages, with a filter, and satisfies axe-core', async () => {
      const { cluster, dashboard, enqueue, runOf } = await watched();
      await enqueue('Export');
      await runOf('Export');
      await Promise.all(Array.from({ length: 30 }, (_, n) => cluster.enqueue(echo, { n })));
      await eventually(async () => (await cluster.stats()).succeeded === 30);
      const page = await browser.newPage();
      await page.goto((await listen(dashboard)).origin);
      const all = page.getByRole('region', { name: 'All jobs' });
      const untilRows = (count) => all.locator(`li:nth-child(${count}):last-child`).waitFor();

      await untilRows(25);
      await page.getByText('In the cluster test').waitFor();
      await page.getByRole('application', { name: '31 runs in the last minute' }).waitFor();
      expect(await axeViolations(page)).toEqual([]);
      await clickUntilTaken(all.getByRole('button', { name: 'Next' }));
      await untilRows(6);
      expect(await all.getByRole('status').textContent()).toBe('Page 2');
      await clickUntilTaken(all.getByRole('button', { name: 'Previous' }));
      await untilRows(25);
      await all.getByLabel('Operation').fill('gated');
      await untilRows(1);
      expect(await all.getByRole('listitem').innerText()).toMatch(/^Export\s+Running/);
      await page.setViewportSize({ width: 320, height: 640 });
      const [name, figures] = await Promise.all([0, 1].map((n) => all.locator('li p').nth(n).boundingBox()));
      // On a phone, the state and the time leave the name its line.
      expect(figures.y).toBeGreaterThanOrEqual(name.y + name.height);
      await all.getByLabel('State').selectOption('Failed');
      await all.getByText('No job matches').waitFor();
    });
  });
});
