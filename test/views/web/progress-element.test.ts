import { expect, test } from '@jest/globals';
import { clickUntilTaken } from '../../support/browser.js';
import { button, describePage, focusOf, rowNames } from './harness.js';

describePage('<job-progress>', (open) => {
  async function openList() {
    const page = await open();
    await page.evaluate(() => void mount('job-progress'));
    return page;
  }

  test('shows the bar, the step, the time left and what a job waits for', async () => {
    const page = await openList();
    await page.getByText('No jobs are running').waitFor();
    await page.evaluate(() => ['Build', 'Save'].forEach((name) => start(name, { rule: 'project' })));
    await page.getByText('Waiting for Build').waitFor();
    const bar = page.getByRole('progressbar', { name: 'Build' });
    expect(await bar.getAttribute('aria-valuenow')).toBeNull();
    // The waiting row is the quieter one.
    const weights = (names) => names.map((name) => getComputedStyle(name).fontWeight);
    expect(await page.locator('li .name').evaluateAll(weights)).toEqual(['600', '400']);

    await page.clock.runFor(1000);
    await page.evaluate(() => {
      jobs.Build.monitor.beginTask('Build', 4);
      jobs.Build.monitor.subTask('main.ts');
      jobs.Build.monitor.worked(1);
    });
    await page.getByText(/^25% · \d+ s left$/).waitFor();

    expect(await bar.getAttribute('aria-valuenow')).toBe('25');
    expect(await bar.locator('.fill').evaluate((fill) => fill.style.width)).toBe('25%');
    expect(await page.getByText('main.ts').isVisible()).toBe(true);
    expect(await page.getByText('No jobs are running').isVisible()).toBe(false);
  });

  test('cancels by keyboard, and gives the focus to the next row, where Enter does no harm', async () => {
    const page = await openList();
    await page.evaluate(() => ['A', 'B', 'C'].forEach((name) => start(name)));
    await button(page, 'Cancel C').waitFor();

    for (const key of ['Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await button(page, 'Cancel B').waitFor({ state: 'detached' });
    await page.keyboard.press('Enter');
    expect(await focusOf(page)).toBe('C');
    expect(await page.evaluate(() => manager.find().map((job) => job.getName()))).toEqual(['A', 'C']);

    for (const key of ['Tab', 'Space']) await page.keyboard.press(key);
    await button(page, 'Cancel C').waitFor({ state: 'detached' });
    expect(await focusOf(page)).toBe('A');

    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
    await page.getByText('No jobs are running').waitFor();
    expect(await focusOf(page)).toBe('Jobs');
  });

  test('keeps the focus on a job that is slow to stop', async () => {
    const page = await openList();
    await page.evaluate(() => start('A', { stubborn: true }));
    await button(page, 'Cancel A').press('Enter');
    await page.getByText('Cancelling…').waitFor();

    expect(await button(page, 'Cancel A').getAttribute('aria-disabled')).toBe('true');
    expect(await focusOf(page)).toBe('Cancel A');
  });

  test('keeps the focus while its row is renamed and moves up and down', async () => {
    const page = await openList();
    await page.evaluate(() => ['A', 'B', 'C', 'D'].forEach((name) => start(name, { rule: 'one' })));
    await button(page, 'Cancel D').focus();
    await button(page, 'Cancel D').evaluate((cancel) => cancel.addEventListener('blur', () => (jobs.blurred = true)));

    for (const [priority, order] of [
      [10, ['A', 'D10', 'B', 'C']],
      [50, ['A', 'B', 'C', 'D50']],
    ] as const) {
      await page.evaluate((to) => (jobs.D.job.setPriority(to), jobs.D.job.setName(`D${to}`)), priority);
      await button(page, `Cancel D${priority}`).waitFor();
      expect(await rowNames(page)).toEqual(order);
      expect(await focusOf(page)).toBe(`Cancel D${priority}`);
    }
    expect(await page.evaluate(() => jobs.blurred)).toBeUndefined();
  });

  test('gives a rescheduled job one row, which carries its last failure', async () => {
    const page = await openList();
    await page.evaluate(() => start('Sync'));
    const row = await page.getByRole('listitem').elementHandle();

    await page.evaluate(() => (jobs.Sync.job.schedule(), jobs.Sync.fail('Offline')));
    await page.getByText('Last run failed: Offline').waitFor();

    expect(await rowNames(page)).toEqual(['Sync']);
    expect(await row.evaluate((element) => element.isConnected)).toBe(true);
    expect(await page.getByText(/\d.*failure/).count()).toBe(0);
  });

  test('drops an ended job, keeps a failure until it is dismissed, and brings neither back', async () => {
    const page = await openList();
    await page.evaluate(() => ['Good', 'Bad'].forEach((name) => start(name, { user: true })));
    await button(page, 'Cancel Bad').waitFor();
    await page.evaluate(() => (jobs.Good.end(), jobs.Bad.fail('Disk full')));
    await page.getByText('Failed: Disk full').waitFor();
    await page.clock.runFor(60_000);
    expect(await rowNames(page)).toEqual(['Bad']);

    await button(page, 'Dismiss Bad').press('Enter');
    await page.evaluate(() => {
      jobs.Good.monitor.subTask('Too late');
      document.body.append(document.querySelector('job-progress'));
      start('Next');
    });
    await button(page, 'Cancel Next').waitFor();
    expect(await rowNames(page)).toEqual(['Next']);
  });

  test('counts the failures for which it has no room', async () => {
    const page = await openList();
    await page.evaluate(() => Array.from({ length: 22 }, (_, n) => void fail(`Job ${n}`)));
    await page.getByText('2 more failures').waitFor();
    await button(page, 'Dismiss Job 21').press('Enter');
    await page.getByText('1 more failure', { exact: true }).waitFor();

    expect(await rowNames(page)).toHaveLength(20);
  });

  test('takes a click with 100,000 jobs queued and one reporting in a tight loop', async () => {
    const page = await openList();
    await page.evaluate(() => {
      manager.setConcurrency(1);
      const spin = async (monitor) => {
        for (let step = 0; ; step++) {
          monitor.subTask(`Step ${step}`);
          await monitor.checkpoint();
        }
      };
      jobs.spin = umbra.Job.create('Spin', spin, { manager }).schedule();
      for (let n = 0; n < 100_000; n++) start(`Queued ${n}`);
      mount('job-activity');
    });
    await page.getByText('99,990 more jobs').waitFor();
    await button(page, 'Cancel Queued 9').waitFor();
    const step = await page.getByText(/^Step/).textContent();
    await page.getByText(step, { exact: true }).waitFor({ state: 'detached' });
    expect(await rowNames(page)).toHaveLength(11);

    await clickUntilTaken(button(page, 'Cancel Spin'));
    await button(page, 'Cancel Spin').waitFor({ state: 'detached' });
    expect(await page.evaluate(() => jobs.spin.getResult().severity === umbra.Status.CANCEL)).toBe(true);
  });

  test('shows, cancels and dismisses through a MessageChannel', async () => {
    const page = await open();
    await page.evaluate(() => {
      const { port1, port2 } = new MessageChannel();
      jobs.stopServing = umbra.serveProgress(model, port1);
      mount('job-progress', { source: umbra.connectProgress(port2) });
      ['A', 'B'].forEach((name) => start(name));
      fail('C');
    });
    await button(page, 'Cancel A').press('Enter');
    await button(page, 'Dismiss C').press('Enter');
    await button(page, 'Dismiss C').waitFor({ state: 'detached' });
    await button(page, 'Cancel A').waitFor({ state: 'detached' });
    expect(await page.evaluate(() => model.getSnapshot().totals)).toMatchObject({ running: 1, failed: 0 });

    await page.evaluate(() => jobs.stopServing());
    await page.getByText('No jobs are running').waitFor();
  });
});
