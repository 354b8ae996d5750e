import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

const RATE_LIMIT = { count: 8, per: 500 };

/**
 * Serves /1, /2 and so on, badly. The first request for every third item fails, the first for item 4 is never
 * answered, and item 7 does not exist. Requests over the rate limit are turned away.
 */
export async function startFlakyServer() {
  const seen = new Set<number>();
  let recent: number[] = [];
  let turnedAway = 0;

  const server = createServer((request, response) => {
    const now = performance.now();
    recent = recent.filter((time) => time > now - RATE_LIMIT.per);
    if (recent.length >= RATE_LIMIT.count) {
      turnedAway++;
      return response.writeHead(429).end();
    }
    recent.push(now);

    const id = Number(request.url?.slice(1));
    const isFirst = !seen.has(id);
    seen.add(id);
    if (!isFirst) console.log(`Server: asked again for item ${id}`);
    if (id === 4 && isFirst) console.log('Server: leaving item 4 unanswered');
    else if (id % 3 === 0 && isFirst) response.writeHead(503).end();
    else if (id === 7) response.writeHead(404).end();
    else response.end(`price ${id * 10}`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close(): void {
      console.log(`Server: was asked for ${seen.size} items, and turned away ${turnedAway} requests as too many`);
      server.close();
      server.closeAllConnections();
    },
  };
}
