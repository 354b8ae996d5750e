import { once } from 'node:events';
import type { RequestListener } from 'node:http';
import { expect, jest, test } from '@jest/globals';
import { KeyRule } from 'umbra-jobs';
import { axeViolations, BROWSER_TIMEOUT, clickUntilTaken, describeInChromium } from '../support/browser.js';
import { settle, setUp, throwing } from '../support/jobs.js';
import { listen, withDashboard } from './harness.js';

jest.setTimeout(BROWSER_TIMEOUT);

/** For a page that has yet to load. The leap is longer than a test, so the clock cannot be past it already. */
async function installStoppedClock(page) {
  await page.clock.install({ time: 0 });
  await page.clock.pauseAt(2 * BROWSER_TIMEOUT);
}

describeInChromium('the dashboard', (browser) => {
  async function open(source, options = {}, pageOptions = {}) {
    return openAt((await listen(withDashboard(source, options).dashboard)).origin, pageOptions);
  }

  async function openAt(origin, pageOptions = {}) {
    const page = await browser.newPage(pageOptions);
    const show = () => page.goto(`${origin}/admin/jobs?token=1`);
    const button = (name) => page.getByRole('button', { name, exact: true });
    const rows = (title) => page.getByRole('region', { name: title }).getByRole('listitem');
    return { page, show, button, rows };
  }

  test('shows the jobs live, satisfies axe-core, and its buttons work', async () => {
    const { manager, held, job, started } = setUp();
    const authorize = ({ url }) => url.includes('token=1');
    const { page, show, button, rows } = await open(manager, { authorize }, { timezoneId: 'UTC' });
    const rule = new KeyRule('shop');
    const [importing, save] = [held('Import', { rule }).schedule(), held('Save', { rule }).schedule()];
    job('Upload', {}, throwing(new Error('Disk full'))).schedule();
    job('Backup', { keepAlive: false, repeat: { next: () => new Date('2099-03-04T05:06:07.500Z') } }).schedule();
    await show();
    await rows('Running').waitFor();
    importing.monitor.beginTask('Import', 4);
    importing.monitor.subTask('Prices');
    importing.monitor.worked(1);
    await rows('Running')
      .getByText(/^25% · <?\d+ s$/)
      .waitFor();

    expect(await page.getByRole('progressbar', { name: 'Import' }).getAttribute('aria-valuenow')).toBe('25');
    expect(await rows('Running').innerText()).toContain('Prices');
    expect(await rows('Waiting').innerText()).toContain('Waiting for Import, behind KeyRule("shop")');
    expect(await rows('Sleeping and scheduled').innerText()).toContain('At 05:06:07 on Mar 4, 2099 · Repeats');
    expect(await rows('Failures').innerText()).toContain('Disk full');
    await page.getByRole('application', { name: '2 runs in the last minute' }).waitFor();
    await clickUntilTaken(button('Details of Upload'));
    await page.getByRole('definition').getByText('page.test.ts').waitFor();
    await clickUntilTaken(button('Suspend'));
    await page.getByRole('alert').getByText('The manager is suspended').waitFor();
    expect(manager.isSuspended()).toBe(true);
    for (const colorScheme of ['light', 'dark'] as const) {
      await page.emulateMedia({ colorScheme });
      expect(await axeViolations(page)).toEqual([]);
    }

    await clickUntilTaken(button('Resume'));
    await clickUntilTaken(button('Cancel Save'));
    await page.getByText('No job is waiting').waitFor();
    expect(manager.explain(save).reason).toBe('notScheduled');
    await button('Retry Upload').press('Enter');
    await page.getByRole('application', { name: '3 runs in the last minute' }).waitFor();
    expect(started).toEqual(['Import', 'Upload', 'Upload']);
    await page.locator('.count.failed').getByText('2').waitFor();
    expect(await page.getByRole('region', { name: 'Failures' }).locator('header p').textContent()).toBe('1');
  });

  test('keeps markup as text, fits a phone with 100,000 jobs queued, and has no buttons if read-only', async () => {
    const { manager, held, job } = setUp({ concurrency: 1 });
    const { page, show, rows } = await open(manager, { readOnly: true }, { viewport: { width: 320, height: 640 } });
    const markup = `<img src=x><i>"&amp;${'w'.repeat(80)}</i>`;
    const rule = new KeyRule(markup);
    job(markup, {}, throwing(new Error(markup))).schedule();
    held(markup, { rule }).schedule();
    for (let n = 0; n < 100_000; n++) void manager.submit(() => {}, { name: markup, rule });
    await show();
    await page.getByText('50 of 100,000').waitFor();

    expect(await rows('Failures').locator('.name, .message').allTextContents()).toEqual([markup, markup]);
    expect(await rows('Waiting').first().innerText()).toContain(`Waiting for ${markup}`);
    expect(await page.locator('img, i').count()).toBe(0);
    expect(await page.locator('*').count()).toBeLessThan(1500);
    expect(await page.getByRole('button', { name: /^(Cancel|Retry|Suspend)/ }).count()).toBe(0);
    const overflows = (all) => all.filter((one) => one.scrollWidth > Math.min(one.clientWidth, 320)).length;
    expect(await page.locator('html, .card, .rows').evaluateAll(overflows)).toBe(0);
  });

  test('says when it has lost the server or is refused, and comes back by itself', async () => {
    const before = setUp();
    // One server plays all parts, since a port that is let go may be taken by another test.
    let handler: RequestListener = withDashboard(before.manager).dashboard;
    const { origin, server } = await listen((request, response) => handler(request, response));
    const { page, show, button, rows } = await openAt(origin);
    const alert = (text) => page.getByRole('alert').getByText(text).waitFor();
    before.job('Gone').schedule();
    before.held('Old').schedule();
    await page.clock.install();
    await show();
    await page.getByText('Live', { exact: true }).waitFor();

    handler = ({ socket }) => socket.destroy();
    server.closeAllConnections();
    await alert(/^The server does not answer\. What you see is from [\d:]+\. This page keeps trying\.$/);
    expect(
      await page
        .getByText(/^(Idle|0 running)$/)
        .filter({ visible: true })
        .count(),
    ).toBe(0);
    await clickUntilTaken(button('Cancel Old'));
    await alert('The request to cancel Old is not confirmed, and may still take effect. The server does not answer.');

    const after = setUp();
    let isAllowed = false;
    handler = withDashboard(after.manager, { authorize: () => isAllowed }).dashboard;
    after.held('New').schedule();
    await page.clock.fastForward(5000);
    await alert('Refused, since authorize did not answer true');
    isAllowed = true;
    await page.clock.fastForward(5000);
    await rows('Running').getByText('New').waitFor();
    await page.getByRole('application', { name: '1 run in the last minute' }).waitFor();
    await page.getByText('1 running').waitFor();
    expect(await page.getByText('This page keeps trying').count()).toBe(0);
    expect(browser.errors.splice(0).filter((error) => !error.startsWith('Failed to load resource'))).toEqual([]);
  });

  test('goes on where a stream has ended, and has none while it is hidden', async () => {
    const { manager, job } = setUp();
    const { dashboard, frame } = withDashboard(manager);
    await job('Earlier').schedule().join();
    const first = `data: ${JSON.stringify(await frame())}\n\n`;
    const streams = [];
    const { origin } = await listen((request, response) => {
      if (!request.url.includes('frames') || streams.push(response) > 1) return dashboard(request, response);
      response.writeHead(200, { 'content-type': 'text/event-stream' }).end(first);
    });
    const page = await browser.newPage();
    const setHidden = (value) => {
      Object.defineProperty(document, 'hidden', { value, configurable: true });
      document.dispatchEvent(new Event('visibilitychange'));
    };
    await page.goto(origin);
    job('Later').schedule();
    await page.getByRole('application', { name: '2 runs in the last minute' }).waitFor();
    expect(streams[1].req.url).toContain('cursor=1');

    await Promise.all([once(streams[1], 'close'), page.evaluate(setHidden, true)]);
    await job('Meanwhile').schedule().join();
    await page.evaluate(setHidden, false);
    await page.getByRole('application', { name: '3 runs in the last minute' }).waitFor();
    expect(streams).toHaveLength(3);
  });

  test('notices a connection that has fallen silent', async () => {
    const { dashboard } = withDashboard(setUp().manager);
    const { origin } = await listen(
      (request, response) => request.url.includes('frames') || dashboard(request, response),
    );
    const page = await browser.newPage();
    await installStoppedClock(page);
    await page.goto(origin);
    await page.getByText('Connecting', { exact: true }).waitFor();
    await page.clock.fastForward(10_000);

    expect(await page.getByRole('alert').innerText()).toContain('The server does not answer');
  });

  test('moves no row under a pointer that is about to click', async () => {
    const { manager, held } = setUp();
    const { page, show, button, rows } = await open(manager);
    const [first, second] = [held('First').schedule(), held('Second').schedule()];
    await installStoppedClock(page);
    await show();
    await button('Cancel First').hover();
    await first.finish();
    await page.locator('li.gone').waitFor();
    await page.mouse.down();
    await page.mouse.up();
    await button('Cancel First').waitFor({ state: 'detached' });
    await settle();

    expect(await rows('Running').locator('.name').allTextContents()).toEqual(['Second']);
    expect(second.monitor.isCanceled()).toBe(false);
  });
});
