import { expect, test } from '@jest/globals';
import { describePage } from './harness.js';

declare const pending;

/** Runs in the page. Keeps the timers and animation frames that have yet to end in `pending`. */
function trackTimers() {
  const pending = new Set();
  Object.assign(window, { pending });
  for (const [set, clear] of [
    ['setTimeout', 'clearTimeout'],
    ['setInterval', 'clearInterval'],
    ['requestAnimationFrame', 'cancelAnimationFrame'],
  ]) {
    const [realSet, realClear] = [window[set], window[clear]];
    window[clear] = (id) => (pending.delete(id), realClear(id));
    window[set] = (task, ...rest) => {
      const id = realSet((...args) => (set === 'setInterval' || pending.delete(id), task(...args)), ...rest);
      pending.add(id);
      return id;
    };
  }
}

describePage('<job-activity>', (open) => {
  async function openBusy(options = {}) {
    const page = await open(options);
    await page.evaluate(trackTimers);
    await page.evaluate(() => (mount('job-activity'), ['A', 'B', 'C'].forEach((name) => start(name, { rule: 'one' }))));
    await page.getByRole('status').getByText('Busy').waitFor();
    await page.getByRole('img', { name: 'Last 20 seconds: at most 1 running and 2 waiting' }).waitFor();
    return page;
  }
  const movingParts = (page) =>
    page.locator('job-activity').evaluate(({ shadowRoot }) => ({
      timers: pending.size,
      animations: shadowRoot.getAnimations().length,
    }));

  test('scrolls while there is something to see, and then comes to rest', async () => {
    const page = await openBusy();
    const before = await page.locator('path.running').getAttribute('d');
    await page.clock.runFor(1000);
    expect(await page.locator('path.running').getAttribute('d')).not.toBe(before);
    expect(await page.locator('.key').allTextContents()).toEqual(['1 running', '2 waiting']);
    expect(await movingParts(page)).toEqual({ timers: 1, animations: 1 });

    await page.evaluate(() => manager.cancel());
    await page.getByText('Idle').waitFor();
    expect(await page.getByRole('img').getAttribute('aria-label')).toContain('at most 1 running');
    await page.clock.runFor(21_000);
    expect(await page.getByRole('img').getAttribute('aria-label')).toBe('Last 20 seconds: no jobs');
    expect(await movingParts(page)).toEqual({ timers: 0, animations: 0 });
  });

  test('has time labels, and a scale that grows with the counts and marks their heights', async () => {
    const page = await openBusy();
    const scale = page.locator('.scale span');
    expect(await page.locator('.times span').allTextContents()).toEqual(['−20 s', '−10 s', 'now']);
    expect(await scale.allTextContents()).toEqual(['5', '1', '0']);

    await page.evaluate(() => Array.from({ length: 1998 }, (_, n) => start(`Job ${n}`, { rule: 'one' })));
    await page.getByRole('img', { name: /2,000 waiting/ }).waitFor();
    expect(await scale.allTextContents()).toEqual(['2K', '50', '0']);
    const [label, line] = [await scale.first().boundingBox(), await page.locator('path.waiting').boundingBox()];
    expect(Math.abs(label.y + label.height / 2 - line.y)).toBeLessThan(3);
  });

  test('leaves no timer when it is removed while busy', async () => {
    const page = await openBusy();

    expect(await page.locator('job-activity').evaluate((element) => (element.remove(), pending.size))).toBe(0);
  });

  test('has no animation with reduced motion', async () => {
    expect((await movingParts(await openBusy({ reducedMotion: 'reduce' }))).animations).toBe(0);
  });
});
