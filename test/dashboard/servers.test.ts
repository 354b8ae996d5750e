import { once } from 'node:events';
import { Agent, createServer } from 'node:http';
import { expect, jest, test } from '@jest/globals';
import express from 'express';
import fastify from 'fastify';
import { createDashboard } from 'umbra-jobs/dashboard';
import { settle, setUp } from '../support/jobs.js';
import { afterTest, framesOf, listen, send } from './harness.js';

jest.setTimeout(60_000);

/** Each mounts a dashboard, and gives the address of its page and a way to fetch. */
const SERVERS = {
  'node:http': async (dashboard) => [`${(await listen(dashboard)).origin}/any/path/`, fetch],
  'Express, behind its body parsers': async (dashboard) => {
    const app = express().use(express.json(), express.urlencoded()).use('/admin/:team/jobs', dashboard);
    return [`${(await listen(app)).origin}/admin/red/jobs`, fetch];
  },
  'Fastify, with a prefix': async (dashboard) => {
    const app = fastify({ forceCloseConnections: true });
    app.register(async (admin) => void admin.all('/jobs', dashboard), { prefix: '/admin' });
    afterTest(() => app.close());
    return [`${await app.listen({ host: '127.0.0.1', port: 0 })}/admin/jobs`, fetch];
  },
  Fetch: async ({ fetch }) => ['http://127.0.0.1/a/b.c', (address, init) => fetch(new Request(address, init))],
};

test.each(Object.entries(SERVERS))('%s serves the page, its assets, frames and actions', async (_name, mount) => {
  const { manager, held } = setUp();
  const authorize = ({ headers }) => (headers.get?.('cookie') ?? headers.cookie) === 'admin';
  const dashboard = createDashboard(manager, { authorize });
  const [address, fetchFrom]: any = await mount(dashboard);
  const { origin } = new URL(address);
  const ask = (link, method = 'GET') =>
    fetchFrom(new URL(link, address), { method, headers: { cookie: 'admin', origin } });
  const job = held('Export').schedule();
  await settle();

  expect((await fetchFrom(address)).status).toBe(403);
  const page = await ask('');
  expect(page.headers.get('content-security-policy')).toMatch(
    /^default-src 'none'; script-src 'self'; style-src 'self';/,
  );
  const links = [...(await page.text()).matchAll(/(?:href|src)="(.*?)"/g)].map(([, link]) => link);
  const assets = await Promise.all(links.map((link) => ask(link)));
  expect(assets.map(({ status, headers }) => `${status} ${headers.get('content-type').split(';')[0]}`)).toEqual([
    '200 image/svg+xml',
    '200 text/css',
    '200 text/javascript',
  ]);
  expect(await assets[2].text()).toContain('customElements.define');
  expect(await (await ask('', 'HEAD')).text()).toBe('');

  const next = framesOf(await ask('?dashboard=frames'));
  const [row] = (await next()).overview.running;
  expect((await ask(`?dashboard=cancel&id=${row.id}`, 'POST')).status).toBe(200);
  expect(job.monitor.isCanceled()).toBe(true);
  while ((await next()).overview.running[0].note !== 'Cancelling…');

  dashboard.close();
  while (await next());
  expect((await ask('')).status).toBe(503);
});

test('a server can close while a page is open', async () => {
  const dashboard = createDashboard(setUp().manager, { authorize: () => true });
  const server = createServer(dashboard);
  const agent = new Agent({ keepAlive: true });
  afterTest(() => (dashboard.close(), agent.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const response = await send(`http://127.0.0.1:${(server.address() as any).port}/?dashboard=frames`, { agent });
  await once(response, 'data');
  let laterFrames = 0;
  response.on('data', () => laterFrames++);

  await once(server.close(), 'close');
  expect(laterFrames).toBeLessThan(2);
  expect(response.headers.connection).toBe('close');
});

test("the headers of Fastify's hooks are sent, but do not replace the dashboard's", async () => {
  const app = fastify({ forceCloseConnections: true });
  app.addHook('onRequest', async (_request, reply) => {
    reply.headers({ 'set-cookie': 'session=renewed', 'content-security-policy': 'default-src *' });
  });
  const dashboard = createDashboard(setUp().manager, { authorize: () => true });
  app.all('/', dashboard);
  afterTest(() => (dashboard.close(), app.close()));
  const { headers } = await fetch(await app.listen({ host: '127.0.0.1', port: 0 }));

  expect(headers.get('set-cookie')).toBe('session=renewed');
  expect(headers.get('content-security-policy')).toMatch(/^default-src 'none'/);
});
