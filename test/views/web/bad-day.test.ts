import { expect, test } from '@jest/globals';
import type { Page } from 'playwright-core';
import { axeViolations } from '../../support/browser.js';
import { button, describePage, focusOf, rowNames } from './harness.js';

const PHONE = { viewport: { width: 360, height: 640 } };

const shows = (page: Page, text: string | RegExp) => page.getByText(text, { exact: true }).waitFor();
const gone = (page: Page, text: string | RegExp) => page.getByText(text).waitFor({ state: 'detached' });

describePage('on a bad day', (open) => {
  test('a user job far back in line has its row, its dialog and Cancel, and the rest can be listed', async () => {
    const page = await open();
    await page.evaluate(() => {
      mount('job-progress');
      mount('job-dialog');
      for (let n = 0; n < 500; n++) start(`Job ${n}`, { rule: 'one' });
      start('Export', { rule: 'one', user: true });
    });
    await page.getByRole('dialog', { name: 'Export' }).waitFor();
    expect((await rowNames(page)).at(-1)).toBe('Export');
    await button(page, 'Cancel').press('Enter');
    await button(page, 'Cancel Export').waitFor({ state: 'detached' });

    await shows(page, '489 more jobs');
    await button(page, 'Show more jobs').press('Enter');
    await shows(page, '389 more jobs');
    await button(page, 'Cancel Job 110').waitFor();
    expect(await axeViolations(page)).toEqual([]);
    await button(page, 'Show fewer').press('Enter');
    await shows(page, '489 more jobs');
  });

  test.each([false, true])(
    'all failures and kept jobs are counted, listed and cleared; over a port: %s',
    async (far) => {
      const page = await open();
      await page.evaluate((far) => {
        const { port1, port2 } = new MessageChannel();
        umbra.serveProgress(model, port1);
        mount('job-progress', { source: far ? umbra.connectProgress(port2) : model });
        for (let n = 0; n < 150; n++) fail(`Bad ${n}`);
        for (let n = 0; n < 25; n++) umbra.Job.create(`Kept ${n}`, () => {}, { manager, keep: true }).schedule();
      }, far);
      await shows(page, '5 more finished jobs');
      await button(page, 'Show more failures').press('Enter');
      await shows(page, '30 more failures');
      expect(await rowNames(page)).toHaveLength(145);
      await button(page, 'Clear all').press('Enter');
      await shows(page, 'No jobs are running');
      expect(await focusOf(page)).toBe('Jobs');
    },
  );

  test('Clear all spares a failure that has not been shown yet', async () => {
    const page = await open();
    await page.evaluate(() => (mount('job-progress'), fail('A'), fail('B')));
    await button(page, 'Clear all').evaluate(async (clear: HTMLElement) => {
      const seen = model.getSnapshot().results[0].sequence;
      await fail('C');
      if (model.getSnapshot().results.length === 2) clear.click();
      else model.dismissAll(seen);
    });
    await gone(page, /^A$/);
    expect(await rowNames(page)).toEqual(['C']);
  });

  test('the dialog waits for somebody who types, and ignores their space if the page opens it', async () => {
    const page = await open();
    await page.evaluate(() => {
      document.querySelector('main')!.appendChild(document.createElement('input')).focus();
      mount('job-progress');
      mount('job-dialog');
      start('Export', { user: true });
    });
    await button(page, 'Cancel Export').waitFor();
    await page.keyboard.type('one');
    await page.clock.runFor(3000);
    await page.keyboard.type(' two');
    expect(await page.getByRole('textbox').inputValue()).toBe('one two');
    await page.keyboard.press('Enter');
    await page.getByRole('dialog').waitFor();
    await page.keyboard.press('Escape');

    await page.keyboard.type(' three');
    await page.evaluate(() => void document.querySelector('job-dialog')!.open(jobs.Export.job));
    await page.getByRole('dialog').waitFor();
    await page.keyboard.press('Space');
    expect(await page.getByRole('dialog').count()).toBe(1);
  });

  test.each(['model', 'manager'])(
    'each failure has its own Retry, and its toast goes when it succeeds: %s',
    async (of) => {
      const page = await open();
      await page.evaluate((of) => {
        const actionsFor = () => [{ label: 'Retry', run() {} }];
        const source = new umbra.NotificationService(of === 'model' ? model : manager, { actionsFor });
        mount('job-notifications', { source });
        const run = () => (jobs.isMended ? undefined : umbra.Status.error('No'));
        jobs.uploads = [1, 2].map(() => umbra.Job.create('Upload', run, { manager }).schedule());
      }, of);
      await button(page, 'Retry').nth(1).waitFor();
      await page.evaluate(() => void jobs.uploads[0].schedule());
      await shows(page, '2 times');
      await page.evaluate(() => void ((jobs.isMended = true), jobs.uploads[0].schedule()));
      await gone(page, '2 times');
      expect(await button(page, 'Retry').count()).toBe(1);
    },
  );

  test('toasts keep off the focused button on a phone', async () => {
    const page = await open(PHONE);
    await page.evaluate(() => {
      mount('job-notifications');
      for (const name of 'ABCD') fail(name, 'One\nTwo\nThree');
    });
    await shows(page, 'D failed');
    for (const top of [590, 300, 10]) {
      await button(page, 'Outside').evaluate((outside, top) => {
        outside.style.cssText = `position: fixed; left: 100px; top: ${top}px`;
        outside.blur();
        outside.focus();
      }, top);
      await page.clock.runFor(100);
      expect(await page.evaluate((top) => document.elementFromPoint(120, top + 10)!.localName, top)).toBe('button');
    }
    expect(await page.locator('.toast:visible').count()).toBe(4);
  });

  test.each(['end', 'fail'])("a user job's %s is not lost among many in the same frame", async (how) => {
    const page = await open();
    await page.evaluate(() => {
      manager.setConcurrency(50);
      jobs.service = new umbra.NotificationService(model);
      start('Export', { user: true });
      for (let n = 0; n < 30; n++) start(`Job ${n}`);
      mount('job-progress');
      jobs.outcome = mount('job-dialog').open();
    });
    await page.getByRole('dialog').waitFor();
    const outcome = await page.evaluate((how) => {
      jobs.Export[how]('No');
      for (let n = 0; n < 30; n++) jobs[`Job ${n}`][how]('No');
      return jobs.outcome;
    }, how);

    expect(outcome).toBe('done');
    expect(await page.evaluate(() => jobs.service.getHistory()[0].title)).toMatch(/^Export/);
  });

  test.each(['stalls', 'loses its worker'])('a job that %s has no time left', async (how) => {
    const page = await open();
    await page.evaluate(() => {
      const { port1, port2 } = new MessageChannel();
      // As with a worker that is terminated, the far end is told nothing.
      const postMessage = (message) => jobs.isGone || port1.postMessage(message);
      umbra.serveProgress(model, { postMessage, on() {} });
      mount('job-progress', { source: umbra.connectProgress(port2) });
      start('Copy');
    });
    await button(page, 'Cancel Copy').waitFor();
    await page.clock.fastForward(20_000);
    await page.evaluate(() => (jobs.Copy.monitor.beginTask('Copy', 2), jobs.Copy.monitor.worked(1)));
    await shows(page, /s left/);
    await page.evaluate((how) => (jobs.isGone = how !== 'stalls'), how);
    await page.clock.fastForward(80_000);
    await shows(page, '50%');
  });

  test('a job between attempts shows its error, and counts down', async () => {
    const page = await open();
    await page.evaluate(() => {
      mount('job-progress');
      const retry = { attempts: 2, delay: () => 600_000 };
      umbra.Job.create('Sync', () => umbra.Status.error('Offline'), { manager, retry }).schedule();
    });
    await shows(page, 'Last attempt failed: Offline');
    await shows(page, 'Next attempt in 10 min');
    await page.clock.fastForward(300_000);
    await shows(page, 'Next attempt in 5 min');
  });

  test('long texts take a few lines, and can be scrolled to their ends', async () => {
    const page = await open(PHONE);
    await page.evaluate(() => {
      const long = 'word '.repeat(1000);
      for (const tag of ['job-progress', 'job-notifications']) mount(tag);
      fail(long, long);
      start(long);
      void mount('job-dialog').open(jobs[long].job);
    });
    await page.getByRole('dialog').waitFor();
    const heights = await page.locator('li, .toast, dialog').evaluateAll((all) => all.map((one) => one.clientHeight));
    const ends = await page
      .locator('h2, li .name')
      .evaluateAll((all) => all.map((one) => (one.scroll(0, 1e6), one.scrollTop)));

    expect(heights).toHaveLength(4);
    expect(Math.max(...heights)).toBeLessThan(280);
    expect(Math.min(...ends)).toBeGreaterThan(1000);
  });
});
