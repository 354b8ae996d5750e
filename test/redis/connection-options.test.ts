import { inspect } from 'node:util';
import { Queue } from 'bullmq';
import { expect, test } from '@jest/globals';
import { defineOperation } from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import { readTypedOptions } from '../../src/redis/connection/typed-options.js';
import { describeWithRedis, eventually, until, useRedis } from './harness.js';

const echo = defineOperation({ id: 'echo', run: (input: any) => input });

test.each<[any, object]>([
  [
    { port: '6380', db: ' 3\n', host: 'a ' },
    { port: 6380, db: 3, host: 'a' },
  ],
  [
    { keepAlive: '500', family: 'IPv6', protocol: '3' },
    { keepAlive: 500, family: 6, protocol: 3 },
  ],
  [
    { noDelay: 'FALSE', enableReadyCheck: '0', tls: 'true' },
    { noDelay: false, enableReadyCheck: false, tls: {} },
  ],
  [{ tls: { rejectUnauthorized: 'false', ca: 'a' } }, { tls: { rejectUnauthorized: false, ca: 'a' } }],
  [{ tls: { rejectUnauthorized: '' } }, { tls: {} }],
  [{ db: NaN, connectTimeout: '', tls: '', password: '123' }, { password: '123' }],
  [
    { host: '::1', tls: 'RedisCloudFixed' },
    { host: '::1', tls: 'RedisCloudFixed' },
  ],
  [
    { path: '/a.sock', port: NaN },
    { path: '/a.sock', port: NaN },
  ],
])('the options %j are read as %j', (typed, clean) => expect(readTypedOptions(typed)).toEqual(clean));

test.each<[any, string]>([
  [{ db: 'db3', password: 'secret' }, 'connection.db to be the number of a database'],
  [{ db: -1 }, 'connection.db'],
  [{ port: 'tcp://:secret@host:6379' }, 'connection.port'],
  [{ port: 70_000 }, 'connection.port'],
  [{ host: 'redis://:secret@host' }, 'connection.host'],
  [{ host: 'host:6379' }, 'connection.host'],
  [{ connectTimeout: -1 }, 'connection.connectTimeout'],
  ['redis://:secret@host/db3', 'whose database is a number'],
  ['redis://:secret@host?db=db3', 'whose database is a number'],
  ['redis://:secret@host?connectTimeout=10s', 'connection.connectTimeout to be a number of milliseconds'],
  ['redis://host?tls=secret', 'connection.tls to be true or false'],
])('the connection %j is refused by its cause, with no password shown', async (connection, cause) => {
  const error = await (async () => new Cluster({ name: 'test', connection }))().catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'ERR_OUT_OF_RANGE', message: expect.stringContaining(cause) });
  expect(inspect(error, { showHidden: true })).not.toContain('secret');
});

describeWithRedis("a cluster's connection", () => {
  const redis = useRedis();

  test.each<[string, (url: string, port: number) => unknown]>([
    ['numbers in a query', (url) => `${url}/3?connectTimeout=1000&keepAlive=500&family=4`],
    ['booleans in a query', (url) => `${url}?db=3&tls=false&enableReadyCheck=false`],
    ['capitals and white space', (url) => ` ${url.toUpperCase()}/3\n`],
    ['a URL object as `url`', (url) => ({ url: new URL(url), db: '3' })],
    ['texts', (_, port) => ({ host: '127.0.0.1', port: `${port}`, db: '3', tls: 'false', connectTimeout: '1000' })],
  ])('may have %s', async (_, make) => {
    const { cluster, causes } = redis.open({ connection: make(redis.server.url, redis.server.port) });
    await cluster.enqueue(echo, 1);
    expect([(await redis.client.info('keyspace')).match(/db\d+/g), causes()]).toEqual([['db3'], []]);
  });

  test('uses TLS for rediss:, whatever the query says', async () => {
    const connection = `${redis.server.url.replace('redis', 'rediss')}?tls=false&connectTimeout=100`;
    const { cluster, causes } = redis.open({ connection, requestTimeout: 300 });
    await expect(cluster.stats()).rejects.toMatchObject({ code: 'ERR_REDIS_UNAVAILABLE' });
    await until(() => causes().length > 0);
  });

  test("is named so that BullMQ's getWorkers lists each worker, and no producer", async () => {
    const queue = new Queue('jobs', { connection: redis.client, prefix: 'umbra:{test}' });
    await redis.open().cluster.stats();
    const { cluster } = await redis.serving([echo]);
    await redis.serving([echo], { connection: `${redis.server.url}?connectionName=mine` });
    await eventually(async () => (await queue.getWorkers()).length === 2);
    await cluster.close();
    await eventually(async () => (await queue.getWorkers()).length === 1);
    await queue.close();
  });
});
