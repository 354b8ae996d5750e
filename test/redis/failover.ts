import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import Redis from 'ioredis';
import { LocalRedis } from '../../examples/cluster/local-redis.js';
import { eventually } from './harness.js';

/** Two servers behind one address. As with a managed Redis, new connections go to the primary, and old ones stay. */
export async function startPair(...settings: string[]) {
  const servers = [];
  for (const _ of [0, 1]) {
    const server = await LocalRedis.start('--repl-diskless-sync-delay', '0', ...settings);
    const admin = new Redis(server.url, { maxRetriesPerRequest: null, retryStrategy: () => 20 }).on('error', () => {});
    servers.push({ server, admin });
  }
  let [primary, replica] = servers;
  const sockets = new Set<Socket>();
  const address = createServer({ noDelay: true }, (socket) => {
    const upstream = connect({ port: primary.server.port, host: '127.0.0.1', noDelay: true });
    for (const end of [socket, upstream]) {
      sockets.add(end);
      end.on('error', () => {}).on('close', () => (sockets.delete(end), socket.destroy(), upstream.destroy()));
    }
    socket.pipe(upstream).pipe(socket);
  }).listen(0, '127.0.0.1');
  await once(address, 'listening');
  await replica.admin.replicaof('127.0.0.1', primary.server.port);

  return {
    url: `redis://127.0.0.1:${(address.address() as AddressInfo).port}`,
    primary: () => primary,

    /** Redis's own FAILOVER loses no write. It may give up after accepting the command, and is then asked again. */
    async failOver() {
      await eventually(async () => {
        const info = await primary.admin.info('replication').catch(() => '');
        if (!info.includes('state:no-failover')) return false;
        if (info.includes('role:master')) await primary.admin.call('FAILOVER').catch(() => {});
        return info.includes('role:slave');
      });
      [primary, replica] = [replica, primary];
    },

    async remove() {
      address.close();
      for (const socket of sockets) socket.destroy();
      for (const { server, admin } of servers) await (admin.disconnect(), server.remove());
    },
  };
}
