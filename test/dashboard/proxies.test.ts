import { once } from 'node:events';
import { request } from 'node:http';
import { connect, createServer } from 'node:http2';
import { expect, jest, test } from '@jest/globals';
import express from 'express';
import fastify from 'fastify';
import { JobManager } from 'umbra-jobs';
import { BROWSER_TIMEOUT, clickUntilTaken, describeInChromium } from '../support/browser.js';
import { gate, settle, setUp } from '../support/jobs.js';
import { startNginx, testWithNginx } from '../support/local-nginx.js';
import { afterTest, listen, SAME_ORIGIN, send, withDashboard } from './harness.js';

jest.setTimeout(BROWSER_TIMEOUT);

const PROOF = 'x-dashboard-proof';

describeInChromium('the dashboard behind a proxy', (browser) => {
  /** Under a name, unlike at 127.0.0.1, plain HTTP gets no `Sec-Fetch-Site`. The browser maps it to loopback. */
  async function proxy(handler, directives = '') {
    const { port, stop } = await startNginx(`proxy_pass ${(await listen(handler)).origin}; ${directives}`);
    afterTest(stop);
    return `http://jobs.test:${port}/`;
  }

  async function open(address: string) {
    const page = await browser.newPage();
    await page.goto(address);
    return { page, button: (name) => page.getByRole('button', { name, exact: true }) };
  }

  testWithNginx('polls if nginx holds its stream back, and acts under the default Host', async () => {
    const { manager, held } = setUp();
    const { dashboard } = withDashboard(manager);
    const seen = new Set();
    const address = await proxy((incoming, response) => {
      seen.add(/dashboard=(\w+)/.exec(incoming.url)?.[1]).add(incoming.headers['sec-fetch-site']);
      dashboard(incoming, response);
    }, 'proxy_ignore_headers X-Accel-Buffering; gzip on; gzip_types *; gzip_proxied any;');
    const { page, button } = await open(address);
    await button('Suspend').waitFor();
    held('Export').schedule();
    await page.getByRole('region', { name: 'Running' }).getByText('Export').waitFor();
    await clickUntilTaken(button('Suspend'));
    await button('Resume').waitFor();

    expect([manager.isSuspended(), seen.has('frame'), seen.has('same-origin')]).toEqual([true, true, false]);
  });

  testWithNginx('acts if another process answers than the one that streams', async () => {
    const manager = new JobManager();
    const [streaming, other] = [withDashboard(manager).dashboard, withDashboard(manager).dashboard];
    const balance = (incoming, response) => (/=frame/.test(incoming.url) ? streaming : other)(incoming, response);
    const { button } = await open(await proxy(balance));
    await clickUntilTaken(button('Suspend'));
    await button('Resume').waitFor();

    expect(manager.isSuspended()).toBe(true);
    expect(browser.errors.splice(0)).toEqual([expect.stringContaining('403')]);
  });

  testWithNginx("gives another site no proof, even if the application's CORS lets it read everything", async () => {
    const manager = new JobManager();
    const { dashboard } = withDashboard(manager);
    const address = await proxy((incoming, response) => {
      for (const name of ['allow-origin', 'allow-headers', 'expose-headers'])
        response.setHeader(`access-control-${name}`, '*');
      if (incoming.method === 'OPTIONS') response.end();
      else dashboard(incoming, response);
    });
    const { origin } = await listen((_, response) => response.end('Another site'));
    const { page } = await open(origin);
    const answers = await page.evaluate(
      async ([address, name]) => {
        const proof = (await fetch(`${address}?dashboard=proof`)).headers.get(name);
        const action = await fetch(`${address}?dashboard=suspend`, { method: 'POST', headers: { [name]: `${proof}` } });
        return [proof, action.status];
      },
      [address, PROOF],
    );

    expect([...answers, manager.isSuspended()]).toEqual([null, 403, false]);
    expect(browser.errors.splice(0)).toEqual([expect.stringContaining('403')]);
  });
});

test('a proof counts only with an origin, and not against the word of the browser', async () => {
  const { ask } = withDashboard(new JobManager());
  const proof = { [PROOF]: (await ask({ dashboard: 'proof' })).headers.get(PROOF) };
  const origin = 'http://shop.example';
  const cases = [
    [{ origin, ...proof }, 200],
    [{ origin, 'x-forwarded-host': 'Shop.example:80, inner.example' }, 200],
    [{ origin, 'x-forwarded-host': 'shop.example:8080, shop.example.org' }, 403],
    [{ origin, [PROOF]: 'wanted' }, 403],
    [{ origin, [PROOF]: '' }, 403],
    [{ origin: 'null', ...proof }, 403],
    [{ origin, ...proof, 'sec-fetch-site': 'same-site' }, 403],
    [proof, 403],
  ];

  for (const [headers, status] of cases)
    expect([headers, (await ask({ dashboard: 'suspend' }, { method: 'POST', headers })).status]).toEqual([
      headers,
      status,
    ]);
});

test.each(
  Object.entries({
    'node:http': async (dashboard) => (await listen(dashboard)).origin,
    'Express, behind a body parser': async (dashboard) =>
      (await listen(express().use(express.text(), dashboard))).origin,
    Fastify: (dashboard) => {
      const app = fastify({ forceCloseConnections: true }).all('/', dashboard);
      afterTest(() => app.close());
      return app.listen({ host: '127.0.0.1', port: 0 });
    },
  }),
)('%s takes a chunked body only if it is empty', async (_name, mount) => {
  const address = `${await mount(withDashboard(new JobManager()).dashboard)}/?dashboard=suspend`;
  const headers = { ...SAME_ORIGIN, 'transfer-encoding': 'chunked', 'content-type': 'text/plain' };
  const [full] = await once(request(address, { method: 'POST', headers, agent: false }).end('x'), 'response');
  const empty = await send(address, { method: 'POST', headers });

  expect([empty.resume().statusCode, full.resume().statusCode]).toEqual([200, 413]);
});

test('Fetch takes a chunked body only if it is empty', async () => {
  const { ask } = withDashboard(new JobManager());
  const headers = { ...SAME_ORIGIN, 'transfer-encoding': 'chunked' };
  const post = async (body) => (await ask({ dashboard: 'suspend' }, { method: 'POST', headers, body })).status;

  expect([await post(''), await post('x')]).toEqual([200, 413]);
});

async function overHttp2(dashboard) {
  const server = createServer(dashboard);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${(server.address() as any).port}`;
  const session = connect(origin);
  afterTest(() => session.destroy());
  afterTest(() => server.close());
  return { origin, session };
}

test('over HTTP/2 the origin is compared with :authority', async () => {
  const { origin, session } = await overHttp2(withDashboard(new JobManager()).dashboard);
  const post = async (origin) => {
    const sent = session.request({ ':method': 'POST', ':path': '/?dashboard=suspend', origin });
    return (await once(sent.end().resume(), 'response'))[0][':status'];
  };

  expect([await post(origin), await post('http://shop.example')]).toEqual([200, 403]);
});

test('over HTTP/2 a client that leaves while authorize is at work keeps no slot', async () => {
  const [asked, answer] = [gate(), gate()];
  const authorize = ({ stream }) => (stream ? (asked.open(stream), answer.promise) : true);
  const { dashboard, ask } = withDashboard(new JobManager(), { authorize });
  const leaver = (await overHttp2(dashboard)).session.request({ ':path': '/?dashboard=frames' });
  const closed = once(await asked.promise, 'close');
  leaver.destroy();
  await closed;
  answer.open(true);
  await settle();

  const opened = await Promise.all(Array.from({ length: 33 }, () => ask({ dashboard: 'frames' })));
  expect(opened.map(({ status }) => status)).toEqual([...Array(32).fill(200), 503]);
});
