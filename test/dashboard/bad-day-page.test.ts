import { once } from 'node:events';
import { expect, jest, test } from '@jest/globals';
import { defineOperation, KeyRule, Status } from 'umbra-jobs';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { backendOf } from '../../src/queue/backend.js';
import { describeWithRedis, eventually, useRedis } from '../redis/harness.js';
import { newFile, openStore } from '../sqlite/harness.js';
import { axeViolations, BROWSER_TIMEOUT, describeInChromium } from '../support/browser.js';
import { gate, setUp, throwing } from '../support/jobs.js';
import { afterTest, listen, withDashboard } from './harness.js';

const HOUR = 3_600_000;
const rule = new KeyRule('shop');
const range = (count: number) => Array.from({ length: count }, (_, n) => n);

/** For the page: its present layout is drawn, and has then been there for long enough to be seen. */
async function letTimePass() {
  for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame);
  const earlier = performance.now.bind(performance);
  performance.now = () => earlier() + 1000;
}

/** A task's name says what it does. One that holds ignores a cancel, and ends with the test. */
function defineJobs() {
  const end = gate();
  afterTest(end.open);
  const task = defineOperation({
    id: 'task',
    name: (name: string) => name,
    rule: (name) => (/^(Hold|Save)/.test(name) ? rule : undefined),
    run(name, _monitor, { log, attempt }) {
      log(`secret line ${attempt}`);
      if (name.startsWith('Fail')) throw new Error(`Disk full ${attempt}`);
      return name.startsWith('Hold') ? end.promise : undefined;
    },
  });
  const order = defineWorkflow({
    id: 'order',
    name: () => 'Order',
    async run(_input: null, _monitor, { step, sleep, child, waitFor }) {
      await step('charge', () => 'secret receipt');
      await child('label', task, 'Fail to print').catch(() => {});
      await sleep('cool off', HOUR);
      await waitFor('approved').catch(() =>
        step('refund', ({ signal }) => once(signal, 'abort').then(() => signal.throwIfAborted())),
      );
    },
  });
  return { task, order, operations: [task, order] };
}

describeInChromium('the dashboard on a bad day', (browser) => {
  jest.setTimeout(BROWSER_TIMEOUT);

  async function open(source, options = {}, address = '') {
    const client = withDashboard(source, options);
    const page = await browser.newPage({ viewport: { width: 1200, height: 1800 } });
    await page.goto(`${(await listen(client.dashboard)).origin}/${address}`);
    const region = (name) => page.getByRole('region', { name, exact: true });
    const button = (name) => page.getByRole('button', { name, exact: true });
    const rows = (title) => region(title).getByRole('listitem');
    // With keys, since a click is refused for a moment after the page has changed under the pointer.
    const press = (name) => button(name).press('Enter');
    const follow = (within, name) => within.getByRole('link', { name, exact: true }).press('Enter');
    const alert = (text) => page.getByRole('alert').getByText(text).waitFor();
    const offered = () => region('Job').getByRole('button').allTextContents();
    return { ...client, page, region, button, rows, press, follow, alert, offered };
  }

  const forgetRefusals = () =>
    expect(browser.errors.splice(0).filter((error) => !error.startsWith('Failed to load resource'))).toEqual([]);

  /** "Save 4321" has the id "id-4321" and the family "tenant-7", and waits for "Hold". */
  async function findAmongThousands(source, fields: Record<string, string>[]) {
    const { page, region, rows, follow } = await open(source);
    const found = rows('All jobs').filter({ hasText: /^Save 4321.*Waiting for Hold, behind KeyRule/ });
    for (const filled of fields) {
      for (const label of ['Name or id', 'Family']) await page.getByLabel(label).fill(filled[label] ?? '');
      await page.waitForURL(({ hash }) => [...new URLSearchParams(hash).values()].join() === Object.values(filled)[0]);
      await found.waitFor();
      expect(await rows('All jobs').count()).toBe(1);
    }
    await follow(found, 'Hold');
    await region('Job').getByRole('heading', { name: 'Hold' }).waitFor();
    await page.goBack();
    await found.waitFor();
  }

  function testQueue(serve: (operations) => Promise<any>) {
    async function begin() {
      const jobs = defineJobs();
      const queue = await serve(jobs.operations);
      const add = (name, options = {}) => queue.enqueue(jobs.task, name, { id: name, ...options });
      const untilCount = (state, count) => eventually(async () => (await queue.stats())[state] === count);
      return { ...jobs, queue, add, untilCount };
    }

    test('finds one of 5,000 waiting jobs by name, id or family, and leads to its blocker', async () => {
      const { queue, add, untilCount } = await begin();
      await add('Hold');
      await untilCount('running', 1);
      await Promise.all(
        range(5000).map((n) => add(`Save ${n}`, { id: `id-${n}`, family: n === 4321 ? 'tenant-7' : [] })),
      );

      await findAmongThousands(queue, [
        { 'Name or id': 'save 4321' },
        { 'Name or id': 'id-4321' },
        { Family: 'tenant-7' },
      ]);
    });

    test('retries, cancels and removes the jobs that it has counted, and no others', async () => {
      const { queue, add, untilCount } = await begin();
      await Promise.all(range(300).map((n) => add(`Fail ${n}`)));
      await untilCount('failed', 300);
      const { page, region, button, press, follow, alert } = await open(queue);
      await follow(region('Failures'), '50 of 300');
      await press('Remove all…');
      await press('Go back');
      await press('Retry all…');
      await page.getByRole('alertdialog', { name: 'Retry 300 jobs?' }).getByText('state “failed”').waitFor();
      await (await add('Fail later')).join();
      await queue.suspend();
      await press('Retry 300 jobs');
      await alert('Retried 300 jobs.');
      expect(await queue.stats()).toMatchObject({ waiting: 300, failed: 1 });

      await page.goto(page.url().replace(/#.*/, '#state=waiting&search=Fail+29'));
      await press('Cancel all…');
      await press('Cancel 11 jobs');
      await alert('Cancelled 11 jobs.');
      await page.getByLabel('State').selectOption('Cancelled');
      await press('Remove all…');
      await button('Remove 11 jobs').waitFor();
      await (await queue.get('Fail 29')).retry();
      await press('Remove 11 jobs');
      await alert('Removed 10 of 11 jobs.');
      expect(await queue.stats()).toMatchObject({ waiting: 290, failed: 1, canceled: 0 });
    });

    test('shows the error and the time between attempts, has Run now, and says Cancelling', async () => {
      const { queue, add, untilCount } = await begin();
      await add('Fail twice', { retry: { attempts: 3, delay: HOUR } });
      await add('Hold');
      await untilCount('sleeping', 1);
      const { page, region, rows, press, follow, offered, frame } = await open(queue, { showData: true });
      await rows('Sleeping and scheduled')
        .filter({ hasText: /At [\d:]+ · Attempt 2\s*Disk full 1/ })
        .waitFor();
      await rows('Running').waitFor();
      await rows('Running').getByRole('button', { name: 'Cancel Hold' }).press('Enter');
      await rows('Running').getByText('Cancelling…').waitFor();
      expect((await frame()).overview.running).toMatchObject([{ name: 'Hold', note: 'Cancelling…' }]);

      await follow(rows('Sleeping and scheduled'), 'Fail twice');
      await press('Run now');
      await rows('Earlier attempts')
        .filter({ hasText: /Attempt 2.*Disk full 2/ })
        .waitFor();
      await region('Log').getByText('secret line 2').waitFor();
      await region('Job').getByText('Attempt 3').waitFor();
      expect(await offered()).toEqual(['Run now', 'Cancel', 'Remove']);
      await press('Remove');
      await press('Remove the job');
      await page.getByText('The job is no longer stored').waitFor();
    });

    test("shows a workflow's steps and children, and offers only what it would not refuse", async () => {
      const { queue, order } = await begin();
      const job = await queue.enqueue(order, null, { id: 'order' });
      await eventually(async () => (await job.explain()).reason === 'delay');
      const { page, region, button, rows, press, follow, offered, frame, act } = await open(queue, {}, '#job=order');
      await rows('Steps')
        .filter({ hasText: /cool off.*Sleeping.*Until/ })
        .waitFor();
      const starts = await region('Steps')
        .locator('.span')
        .evaluateAll((all) => all.map((one) => one.offsetLeft));
      expect([starts.length, starts[0], starts[2] > 0]).toEqual([3, 0, true]);
      expect(await offered()).toEqual(['Run now', 'Cancel']);
      expect(await axeViolations(page)).toEqual([]);

      await follow(region('Children'), 'Fail to print');
      await region('Log').getByText('1 line, shown only with showData').waitFor();
      expect(await offered()).toEqual([]);
      const childId = (await job.inspect()).steps[1].childId;
      expect(JSON.stringify([await frame({ job: 'order' }), await frame({ job: childId })])).not.toContain('secret');
      const shown = await withDashboard(queue, { showData: true }).frame({ job: 'order' });
      expect(shown.listing.job.steps.items[0].details.Value).toBe('"secret receipt"');

      await follow(page, 'Child of Order');
      await press('Run now');
      await region('Job')
        .getByText(/^Waiting for .*approved/)
        .waitFor();
      expect(await offered()).toEqual(['Cancel']);
      const [sleeper] = (await frame()).overview.sleeping;
      expect([sleeper.time, sleeper.note]).toEqual([undefined, expect.stringContaining('approved')]);

      // A second cancel would abort the refund.
      for (const _ of range(2)) expect(await act('cancel', 'order')).toBe('200 Done');
      await rows('Steps')
        .filter({ hasText: /refund.*Running/ })
        .waitFor();
      await button('Cancel again').waitFor();
      expect((await frame({ search: 'order', operation: 'order' })).listing.rows).toMatchObject([
        { note: 'Cancelling…' },
      ]);
      await press('Cancel again');
      await press('Cancel the workflow again');
      expect((await job.join()).severity).toBe(Status.CANCEL);
    });

    test('asks before it restarts a workflow that has undone its work', async () => {
      const done: string[] = [];
      const trip = defineWorkflow({
        id: 'trip',
        name: () => 'Trip',
        async run(_input: null, _monitor, { step }) {
          await step('charge', () => void done.push('charge'));
          try {
            await step('book', () => (done.length === 1 ? throwing(new Error('Sold out'))() : undefined));
          } catch (error) {
            await step('refund', () => void done.push('refund'));
            throw error;
          }
        },
      });
      const queue = await serve([trip]);
      const job = await queue.enqueue(trip, null, { id: 'trip' });
      await job.join();
      const { page, region, press } = await open(queue, {}, '#job=trip');

      await press('Retry');
      await page.getByText(/^Trip cannot go on where it ended, as .*refund.* runs every step again/).waitFor();
      expect((await job.inspect()).state).toBe('failed');
      await press('Restart the workflow');
      await region('Job').getByText('Succeeded').first().waitFor();
      expect(done).toEqual(['charge', 'refund', 'charge']);
      forgetRefusals();
    });
  }

  async function serveStore(operations) {
    const store = openStore({ file: newFile(), operations, manager: setUp().manager });
    await store.serve();
    return store;
  }

  testQueue(serveStore);

  describeWithRedis('of a cluster', () => {
    const redis = useRedis();
    testQueue(async (operations) => (await redis.serving(operations, {}, { concurrency: 4 })).cluster);

    test('says that a suspend is not confirmed while Redis is slow', async () => {
      const { cluster } = redis.open();
      const { page, button, press, alert } = await open(cluster);
      await button('Suspend').waitFor();
      await redis.client.call('CLIENT', 'PAUSE', '60000', 'WRITE');
      try {
        await press('Suspend');
        await alert('The request to suspend the jobs is not confirmed, and may still take effect.');
        expect(await page.getByText('Could not').count()).toBe(0);
      } finally {
        await redis.client.call('CLIENT', 'UNPAUSE');
      }
      await alert('The cluster is suspended');
      forgetRefusals();
    });
  });

  test("finds one of a manager's 5,000 waiting jobs, and leads to its blocker", async () => {
    const { manager, held, job } = setUp();
    held('Hold', { rule }).schedule();
    for (const n of range(5000)) job(`Save ${n}`, { rule, family: n === 4321 ? 'tenant-7' : undefined }).schedule();

    await findAmongThousands(manager, [{ 'Name or id': 'save 4321' }, { Family: 'tenant-7' }]);
  });

  test("keeps the filter and the job in the address, and leaves the application's query alone", async () => {
    const { manager, job, held, started } = setUp();
    job('Backup').schedule(HOUR);
    job('Sync', {}, (monitor) => monitor.submit(() => gate().promise, { name: 'Upload' })).schedule();
    for (const n of range(30)) held(`Mail ${n}`).schedule(HOUR);
    const query = '?id=7&state=open&search=mine&job=admin';
    const authorize = ({ url }) => url.includes(query);
    const { page, region, rows, press, follow, alert } = await open(manager, { authorize }, query);
    await follow(rows('Running').first(), 'Sync');
    await rows('Children').getByText('Upload').waitFor();
    await follow(page, '← All jobs');
    await page.getByLabel('Name or id').fill('mail');
    await press('Cancel all…');
    await press('Cancel 30 jobs');
    await alert('Cancelled 30 jobs.');
    await page.getByLabel('Name or id').fill('back');
    await follow(rows('All jobs'), 'Backup');
    await region('Job').waitFor();
    await page.reload();
    await press('Run now');
    await region('Job').getByText('Succeeded').waitFor();

    expect([started, new URL(page.url()).search]).toEqual([['Sync', 'Backup'], query]);
    await follow(page, '← All jobs');
    await region('All jobs').waitFor();
    expect(await page.getByLabel('Name or id').inputValue()).toBe('back');
  });

  test('a double click on Cancel, Retry or Suspend acts once', async () => {
    const { task } = defineJobs();
    const store = await serveStore([task]);
    await (await store.enqueue(task, 'Fail', { id: 'Fail' })).join();
    for (const n of range(3)) await store.enqueue(task, `Mail ${n}`, { delay: HOUR + 1000 * n });
    const { page, region, button, rows } = await open(store);
    const asked = [];
    page.on(
      'request',
      (request) => request.method() === 'POST' && asked.push(new URL(request.url()).searchParams.get('dashboard')),
    );
    /** The page changes between the two clicks. */
    const clickTwice = async (target, changed) => {
      await target.hover();
      await page.evaluate(letTimePass);
      await page.mouse.down();
      await page.mouse.up();
      await changed.waitFor();
      await page.mouse.down({ clickCount: 2 });
      await page.mouse.up({ clickCount: 2 });
    };
    await clickTwice(button('Suspend'), button('Resume'));
    const all = region('All jobs');
    await clickTwice(all.getByRole('button', { name: 'Retry Fail' }), all.getByRole('button', { name: 'Cancel Fail' }));
    const sleeping = rows('Sleeping and scheduled');
    await clickTwice(sleeping.getByRole('button', { name: 'Cancel Mail 0' }), sleeping.first().getByText('Mail 1'));

    expect(await store.stats()).toMatchObject({ waiting: 1, sleeping: 2, canceled: 1 });
    expect([asked, await backendOf(store).isSuspended()]).toEqual([['suspend', 'retry', 'cancel'], true]);
  });

  test('a click does not reach a button that has just slid under the pointer', async () => {
    const { manager, held } = setUp();
    const [first, second] = [held('First').schedule(), held('Second').schedule()];
    const { page, button } = await open(manager);
    const { x, y } = await button('Cancel First').boundingBox();
    // Time stands still, so the change stays fresh however slow the machine is.
    await page.evaluate(
      () =>
        void (performance.now = (
          (time) => () =>
            time
        )(performance.now() + 60_000)),
    );
    await first.finish();
    await button('Cancel First').waitFor({ state: 'detached' });
    await page.mouse.click(x + 10, y + 10);
    await button('Suspend').press('Enter');
    await button('Resume').waitFor();

    expect(second.monitor.isCanceled()).toBe(false);
  });

  test("a manager's failures keep their total after a Retry, and a withdrawn right clears the page", async () => {
    const { manager, job } = setUp();
    let isAllowed = true;
    const { page, region, press, alert } = await open(manager, { authorize: () => isAllowed });
    await Promise.all(
      range(300).map((n) =>
        job(`Payroll ${n}`, {}, throwing(new Error('No')))
          .schedule()
          .join(),
      ),
    );
    manager.suspend();
    await region('Failures').getByText('50 of 300').waitFor();
    await press('Retry Payroll 299');
    await region('Failures').getByText('49 of 299').waitFor();

    isAllowed = false;
    await press('Retry Payroll 298');
    await alert('This page keeps trying');
    expect(await page.getByText('Payroll').count()).toBe(0);
    isAllowed = true;
    await region('Failures').getByText('49 of 299').waitFor();
    await page.getByRole('application', { name: '300 runs in the last minute' }).waitFor();
    forgetRefusals();
  });

  test("a long name takes two lines of a row, and is whole in the job's view, with no time left", async () => {
    const { manager, held } = setUp();
    const name = `${'Import the catalogue '.repeat(100)}of Zürich`;
    const stalled = held(name).schedule();
    const { page, region, rows } = await open(manager);
    await page.setViewportSize({ width: 360, height: 640 });
    stalled.monitor.beginTask('Import', 100);
    stalled.monitor.worked(99);
    await rows('Running').getByText('99%').waitFor();
    expect((await rows('Running').boundingBox()).height).toBeLessThan(100);
    expect(await page.getByText(/\bleft\b/).count()).toBe(0);
    await rows('Running').getByRole('link').press('Enter');
    const heading = region('Job').getByRole('heading');

    expect(await heading.textContent()).toBe(name);
    expect((await heading.boundingBox()).height).toBeLessThan(160);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  });

  test("a manager's job between attempts shows its error and its time", async () => {
    const { manager, job } = setUp();
    job('Upload', { retry: { attempts: 2, delay: HOUR } }, throwing(new Error('Disk full'))).schedule();
    const { rows } = await open(manager);

    expect(await rows('Sleeping and scheduled').innerText()).toMatch(/in \d+ min.*At [\d:]+ · Attempt 2\s+Disk full/s);
  });
});
