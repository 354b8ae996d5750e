import { expect, test } from '@jest/globals';
import { axeViolations, clickUntilTaken } from '../../support/browser.js';
import { button, describePage, rowNames } from './harness.js';

describePage('actions, links and confirmation', (open) => {
  test('kept rows work through a port, and they and linked toasts pass axe-core in light and dark', async () => {
    const page = await open({ viewport: { width: 700, height: 620 } });
    const body =
      '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="teal"/></svg>';
    await page.route('**/i.svg', (route) => route.fulfill({ contentType: 'image/svg+xml', body }));
    await page.evaluate(() => {
      const { port1, port2 } = new MessageChannel();
      mount('job-progress', { source: umbra.connectProgress(port2) });
      umbra.serveProgress(model, port1);
      const run = ({ value }) => (document.title = value);
      const add = (name, body, options) => umbra.Job.create(name, body, { manager, ...options }).schedule();
      add('Export', () => 'report.pdf', { action: { label: 'Open', run } });
      add('Import', () => umbra.Status.warning('2 rows skipped'), { keep: true });
      add('Upload', () => umbra.Status.error('Offline'), { action: { label: 'Retry', run } });
      const service = new umbra.NotificationService();
      service.show({ type: 'warning', title: 'Report ready', message: '12 pages', link: '/reports/7', icon: '/i.svg' });
      service.show({ type: 'warning', title: 'Starred', icon: '★' });
      const foreign = [{ id: '1', type: 'error', title: 'Foreign', message: '', actions: [], link: 'javascript:1' }];
      mount('job-notifications', { source: { ...service, getSnapshot: () => [...service.getSnapshot(), ...foreign] } });
    });
    await clickUntilTaken(button(page, 'Open Export'));
    await page.waitForFunction(() => document.title === 'report.pdf');
    expect(await page.getByRole('link').evaluateAll((all) => all.map((a) => a.getAttribute('href')))).toEqual([
      '/reports/7',
    ]);
    await page.locator('.icon img').evaluate((image: HTMLImageElement) => image.decode());
    for (const colorScheme of ['light', 'dark'] as const) {
      await page.emulateMedia({ colorScheme });
      expect(await axeViolations(page)).toEqual([]);
    }
    await button(page, 'Dismiss Export').press('Enter');
    await button(page, 'Open Export').waitFor({ state: 'detached' });
    expect(await rowNames(page)).toEqual(['Upload', 'Import']);
  });

  test('the dialog opens for a job far back in line, and Cancel waits for a yes', async () => {
    const page = await open();
    await page.evaluate(() => {
      for (let n = 0; n < 15; n++) start(`Job ${n}`, { rule: 'one' });
      jobs.answers = [];
      const confirmCancel = () => new Promise((answer) => jobs.answers.push(answer));
      jobs.dialog = mount('job-dialog', { confirmCancel });
      jobs.outcome = jobs.dialog.open(jobs['Job 14'].job);
      mount('job-progress', { confirmCancel });
    });
    await page.getByRole('dialog', { name: 'Job 14' }).waitFor();
    await button(page, 'Cancel').dblclick();
    expect(await page.evaluate(() => (jobs.answers[0](false), jobs.answers.length))).toBe(1);
    await clickUntilTaken(button(page, 'Cancel'));
    expect(await page.evaluate(() => (jobs.answers[1](true), jobs.outcome))).toBe('canceled');
    expect(await page.evaluate(() => jobs['Job 14'].job.getState() === umbra.Job.NONE)).toBe(true);

    await button(page, 'Cancel Job 0').press('Enter');
    expect(await page.evaluate(() => jobs['Job 0'].monitor.isCanceled())).toBe(false);
    await page.evaluate(() => jobs.answers[2](true));
    await page.waitForFunction(() => jobs['Job 0'].monitor.isCanceled());
    expect(await page.evaluate(() => jobs.dialog.open(jobs['Job 0'].job))).toBe('canceled');
  });
});
