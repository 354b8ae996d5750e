import { expect, test } from '@jest/globals';
import { clickUntilTaken } from '../../support/browser.js';
import { button, describePage, focusOf, stopClock } from './harness.js';

declare const toasts, service;

describePage('<job-notifications>', (open, browser) => {
  async function openWithService() {
    const page = await open();
    await page.evaluate(() => {
      const source = new umbra.NotificationService();
      Object.assign(window, { service: source, toasts: mount('job-notifications', { source }) });
    });
    return page;
  }
  const titlesOf = (page) => page.locator('.toast .name').allTextContents();
  const gone = (page, title) => page.getByText(title, { exact: true }).waitFor({ state: 'detached' });

  test("announces a model's jobs, with actions that were assigned after the source", async () => {
    const page = await open();
    await page.evaluate(() => (mount('job-progress'), fail('Upload', 'Offline')));
    await button(page, 'Dismiss Upload').waitFor();
    await page.evaluate(() => {
      mount('job-notifications').actionsFor = ({ name, severity }) =>
        severity === 'error' ? [{ label: 'Retry', run: () => start(name, { user: true }) }] : [];
    });
    expect(await page.getByRole('alert').textContent()).toContain('Upload failedOffline');

    await clickUntilTaken(button(page, 'Retry'));
    await button(page, 'Cancel Upload').waitFor();
    await page.evaluate(() => jobs.Upload.end());
    await page.getByRole('status').waitFor();
    expect(await titlesOf(page)).toEqual(['Upload finished']);
  });

  test('keeps its toasts when it is moved, and announces nothing twice', async () => {
    const page = await open();
    await page.evaluate(() => (Object.assign(window, { toasts: mount('job-notifications') }), fail('A'), fail('B')));
    await button(page, 'Dismiss notification: A failed').press('Enter');
    await gone(page, 'A failed');
    await page.evaluate(async () => {
      toasts.remove();
      await fail('C');
      document.body.append(toasts);
      document.querySelector('main').append(toasts);
    });
    await page.getByText('C failed').waitFor();

    expect(await titlesOf(page)).toEqual(['B failed', 'C failed']);
    expect(await page.getByText('times').count()).toBe(0);
  });

  test('counts a repeat, keeps the focus on its action, and runs the latest one', async () => {
    const page = await openWithService();
    const show = (n) => void service.show({ title: 'Lost', actions: [{ label: 'Find', run: () => (jobs.ran = n) }] });
    await button(page, 'Outside').focus();
    await page.evaluate(show, 1);
    await button(page, 'Find').focus();
    await page.evaluate(show, 2);
    await page.getByText('2 times').waitFor();
    await page.keyboard.press('Enter');
    await gone(page, 'Lost');

    expect(await page.evaluate(() => jobs.ran)).toBe(2);
    expect(await focusOf(page)).toBe('Outside');
  });

  test('times out only infos, and those not while they are hovered or focused', async () => {
    const page = await openWithService();
    await stopClock(page);
    await page.evaluate(() => {
      service.show({ title: 'Error', type: 'error' });
      for (const title of ['Hovered', 'Focused', 'Plain']) service.show({ title });
    });
    await button(page, 'Dismiss notification: Focused').focus();
    await page.getByText('Hovered').hover();
    await page.clock.runFor(5999);
    expect(await titlesOf(page)).toEqual(['Error', 'Hovered', 'Focused', 'Plain']);

    await page.evaluate(() => {
      // So that the pointer stays on its toast when the stack shrinks.
      toasts.style.inset = `${toasts.getBoundingClientRect().top}px 0 auto auto`;
    });
    await page.clock.runFor(60_000);
    await gone(page, 'Plain');
    expect(await titlesOf(page)).toEqual(['Error', 'Hovered', 'Focused']);

    await clickUntilTaken(button(page, 'Outside'));
    await page.evaluate(() => service.show({ title: 'Warning', type: 'warning' }));
    await page.getByText('Warning').waitFor();
    await page.clock.runFor(60_000);
    await Promise.all([gone(page, 'Hovered'), gone(page, 'Focused')]);
    expect(await titlesOf(page)).toEqual(['Error', 'Warning']);
  });

  test('stacks four, and brings back earlier ones as there is room', async () => {
    const page = await openWithService();
    await page.evaluate(() => [1, 2, 3, 4, 5, 6].forEach((n) => service.show({ title: `E${n}`, type: 'error' })));
    await page.getByText('2 earlier').waitFor();
    expect(await titlesOf(page)).toEqual(['E3', 'E4', 'E5', 'E6']);

    await button(page, 'Dismiss notification: E6').press('Enter');
    await page.getByText('1 earlier').waitFor();
    expect(await titlesOf(page)).toEqual(['E2', 'E3', 'E4', 'E5']);
    expect(await focusOf(page)).toBe('E5');

    await button(page, 'Dismiss all').press('Enter');
    await gone(page, 'E5');
    expect(await page.evaluate(() => service.getSnapshot())).toEqual([]);
  });

  test.each(['throws', 'rejects'])('reports an action that %s, and goes on working', async (how) => {
    const page = await openWithService();
    await page.evaluate((how) => {
      const broken = () => {
        throw new Error('No route');
      };
      service.show({
        title: 'Lost',
        actions: [{ label: 'Find', run: how === 'throws' ? broken : async () => broken() }],
      });
    }, how);
    await clickUntilTaken(button(page, 'Find'));
    await page.getByRole('alert').getByText('No route').waitFor();

    expect(await titlesOf(page)).toEqual(['Find failed']);
    expect(browser.errors.splice(0)).toEqual(['No route']);
  });
});
