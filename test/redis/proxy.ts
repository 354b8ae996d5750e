import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** Stands between clients and a Redis, as a NAT does. */
export async function startProxy(redisPort: number) {
  const flows = new Set<{ client: Socket; upstream: Socket; sent: string }>();
  let accepted = 0;
  let isDeaf = false;
  const forget = ({ client, upstream }: { client: Socket; upstream: Socket }) => {
    client.unpipe(upstream).resume();
    upstream.unpipe(client).resume();
  };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: redisPort, host: '127.0.0.1', noDelay: true });
    const flow = { client, upstream, sent: '' };
    accepted++;
    flows.add(flow);
    for (const end of [client, upstream])
      end.on('error', () => {}).on('close', () => (flows.delete(flow), client.destroy(), upstream.destroy()));
    client.on('data', (data) => (flow.sent += data));
    client.pipe(upstream).pipe(client);
    if (isDeaf) forget(flow);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const having = (command: RegExp) => [...flows].filter(({ sent }) => command.test(sent));

  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    accepted: () => accepted,
    count: (command: RegExp) => having(command).length,
    /** Drops all further data of the connections that have sent `command`. Resolves when their clients have left them. */
    silence(command = /(?:)/) {
      const chosen = having(command);
      chosen.forEach(forget);
      return Promise.all(chosen.map(({ client }) => new Promise((resolve) => client.on('close', resolve))));
    },
    /** While it is deaf, new connections are silent from the start. */
    setDeaf: (deaf: boolean) => void (isDeaf = deaf),
    close() {
      server.close();
      for (const { client } of flows) client.destroy();
    },
  };
}
