import { expect, jest, test } from '@jest/globals';
import { BROWSER_TIMEOUT, bundle, describeInChromium } from '../../support/browser.js';

jest.setTimeout(BROWSER_TIMEOUT);

describeInChromium('warnings', (browser) => {
  test('tell of a wait that needs { monitor }, and of a job that does not stop', async () => {
    const page = await browser.newPage();
    await page.goto(await browser.serve({ '/page.js': await bundle(new URL('chromium-page.ts', import.meta.url)) }));

    expect(await page.evaluate("import('/page.js').then(({ runAll }) => runAll())")).toEqual([
      expect.stringMatching(
        /^ERR_STALLED[^]*"Child" is waiting[^]*"Parent" is running[^]*In a browser.*the monitor's submit\(\)/,
      ),
      expect.stringMatching(/^ERR_JOB_STUCK Job "Deaf"/),
    ]);
  });
});
