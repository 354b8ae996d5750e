import { afterEach, expect, jest, test } from '@jest/globals';
import { axeViolations, describeInChromium } from '../support/browser.js';
import { EXAMPLE_TIMEOUT, exampleCommand, start } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

const started = [];

function startDemo(port = '') {
  const demo = start(['env', `PORT=${port}`, ...exampleCommand('workbench')]);
  started.push(demo);
  return demo;
}

async function serveDemo(): Promise<URL> {
  const demo = startDemo();
  let output = '';
  demo.child.stdout.on('data', (text) => (output += text));
  await demo.printed('Ctrl-C');
  return new URL(output.match(/http\S+/)[0]);
}

afterEach(() => Promise.all(started.splice(0).map(({ child, ended }) => (child.kill(), ended))));

test('the workbench is served on the loopback address, with nothing else, and a bad port is explained', async () => {
  const address = await serveDemo();

  expect(address.hostname).toBe('127.0.0.1');
  expect((await fetch(address)).status).toBe(200);
  expect((await fetch(new URL('worker.ts', address))).status).toBe(404);
  expect(await Promise.all([startDemo(address.port).ended, startDemo('http').ended])).toMatchObject([
    { code: 1, stderr: expect.stringMatching(/^Cannot serve on port \d+: .*EADDRINUSE/) },
    { code: 1, stderr: 'Expected PORT to be a number from 0 to 65535, got "http"\n' },
  ]);
});

describeInChromium('the workbench example', (browser) => {
  test("shows and controls the worker's jobs, and axe-core finds no violation", async () => {
    const page = await browser.newPage();
    const button = (name) => page.getByRole('button', { name, exact: true });
    const expectNoViolation = async () => {
      for (const colorScheme of ['light', 'dark'] as const) {
        await page.emulateMedia({ colorScheme });
        expect(await axeViolations(page)).toEqual([]);
      }
    };
    await page.goto(String(await serveDemo()));

    const saveRow = page.getByRole('listitem').filter({ hasText: 'Save cart.ts' });
    await saveRow.getByText('Waiting for Build src/core').waitFor();
    expect(page.workers()).toHaveLength(1);
    expect(await page.locator('#editor').getAttribute('aria-busy')).toBe('true');
    await button('Cancel Build src/core').press('Enter');
    await page.getByText('Saved', { exact: true }).waitFor();
    expect(await page.locator('#editor').getAttribute('aria-busy')).toBeNull();

    await page
      .getByLabel('Drop files')
      .setInputFiles({ name: 'digits.txt', mimeType: 'text/plain', buffer: Buffer.from('123456789') });
    await page.getByText('cbf43926 digits.txt').waitFor();

    await button('Publish').click();
    await page.getByRole('alert').getByText('Publish to staging failed').waitFor();
    await expectNoViolation();
    await button('Retry').press('Enter');
    await page.getByText('The server closed the connection').first().waitFor({ state: 'hidden' });

    await button('Export').click();
    await page.getByRole('dialog', { name: 'Export archive' }).waitFor();
    await expectNoViolation();
    await page.keyboard.press('Escape');
    await page.getByText('Export archive finished').waitFor();
    expect(await page.getByRole('img', { name: /at most \d running/ }).count()).toBe(1);
  });
});
