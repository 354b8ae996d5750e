import { beforeAll, expect, jest, test } from '@jest/globals';
import { BROWSER_TIMEOUT, bundle, describeInChromium } from '../../support/browser.js';
import { TITLES } from './scenarios.js';

jest.setTimeout(BROWSER_TIMEOUT);

describeInChromium('owned children', (browser) => {
  let address: string;

  beforeAll(async () => {
    address = await browser.serve({ '/scenarios.js': await bundle(new URL('scenarios.ts', import.meta.url)) });
  });

  // A page for each topic, since a new page takes longer than a scenario. An unhandled rejection in it fails the test.
  const topics = new Set(TITLES.map((title) => title.split(':')[0]));
  test.each([...topics])('%s', async (topic) => {
    const page = await browser.newPage();
    await page.goto(address);
    const failed: string[] = [];
    for (const title of TITLES.filter((each) => each.startsWith(`${topic}:`))) {
      await page
        .evaluate(`import('/scenarios.js').then(({ runScenario }) => runScenario(${JSON.stringify(title)}))`)
        .catch((error) => failed.push(`${title}: ${error.message}`));
    }
    expect(failed).toEqual([]);
  });
});
