import { expect, jest, test } from '@jest/globals';
import { afterTest, send } from '../dashboard/harness.js';
import { describeInChromium } from '../support/browser.js';
import { EXAMPLE_TIMEOUT, exampleCommand, start } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

describeInChromium('the dashboard example', (browser) => {
  test('serves the built page on the loopback address, under no other name, and prints traces and metrics', async () => {
    const example = start(['env', 'PORT=0', ...exampleCommand('dashboard')]);
    afterTest(() => (example.child.kill(), example.ended));
    let output = '';
    example.child.stdout.on('data', (text) => (output += text));
    await example.printed('Ctrl-C');
    const [address] = output.match(/http\S+/);
    const page = await browser.newPage();
    await page.goto(address);
    await page.getByRole('region', { name: 'Sleeping and scheduled' }).getByText('Back up the database').waitFor();
    await page.getByRole('listitem').getByText('PathRule("/catalogue")').first().waitFor();
    await page.getByRole('button', { name: 'Cancel Import the catalogue' }).first().press('Enter');
    await Promise.all([example.printed('s for Import the catalogue'), example.printed('Seconds waited')]);

    expect(output).toMatch(/^Trace [\da-f]{32}: Resize photos of \w+ waited [\d.]+ s for Import the catalogue$/m);
    expect(output).toMatch(/^Seconds waited: \w+ [\d.]+/m);
    expect(new URL(address).hostname).toBe('127.0.0.1');
    expect((await send(address, { headers: { host: 'shop.example:80' } })).resume().statusCode).toBe(403);
  });
});
