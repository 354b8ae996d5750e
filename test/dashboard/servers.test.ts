import { expect, jest, test } from '@jest/globals';
import express from 'express';
import fastify from 'fastify';
import { createDashboard } from 'umbra-jobs/dashboard';
import { settle, setUp } from '../support/jobs.js';
import { afterTest, framesOf, listen } from './harness.js';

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
