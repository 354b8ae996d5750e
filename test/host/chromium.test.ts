import { expect, jest, test } from '@jest/globals';
import { BROWSER_TIMEOUT, bundle, describeInChromium } from '../support/browser.js';

jest.setTimeout(BROWSER_TIMEOUT);

describeInChromium('the scheduler', (browser) => {
  test('jobs, rules, checkpoints and executors work', async () => {
    const page = await browser.newPage();
    await page.goto(await browser.serve({ '/page.js': await bundle(new URL('chromium-page.ts', import.meta.url)) }));

    expect(await page.evaluate("import('/page.js').then(({ runAll }) => runAll())")).toEqual({
      jobsTakeTurnsOnARule: ['start 0', 'end 0', 'start 1', 'end 1'],
      currentJob: ['mine', 'none'],
      timerInterruptsEndlessJobs: true,
      timerCancelsALoop: 8,
      animationFrames: true,
    });
  });
});
