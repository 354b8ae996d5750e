import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fieldOf } from '../../progress/errors.js';
import type { DurableQueue } from '../../queue/durable-queue.js';
import { createDashboard } from '../index.js';
import { isSameSecret } from '../secrets.js';
import type { Invocation } from './arguments.js';

/** Any site can have its own name lead to this machine. The port may differ from ours, as in an SSH tunnel. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;

export interface LocalServer {
  /** With the token. */
  readonly address: string;
  close(): void;
}

/** Serves a queue's dashboard on the loopback address, to those who have the token. */
export async function serveLocally(
  queue: DurableQueue,
  { port, readOnly, showData }: Invocation,
): Promise<LocalServer> {
  const token = randomBytes(24).toString('base64url');
  const authorize = ({ headers, url = '' }: IncomingMessage): boolean => {
    const given = new URLSearchParams(url.slice(url.indexOf('?') + 1)).get('token') ?? '';
    return LOOPBACK_HOST.test(headers.host ?? '') && isSameSecret(given, token);
  };
  const dashboard = createDashboard(queue, { authorize, readOnly, showData });
  const server = createServer((request, response) => {
    if (authorize(request)) return dashboard(request, response);
    response.writeHead(403, { 'content-type': 'text/plain', connection: 'close' });
    response.end('Open the address that the command has printed, with its token');
  });
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    if (fieldOf(error, 'code') !== 'EADDRINUSE') throw error;
    throw new Error(`Port ${port} is in use. Leave out --port to get a free one`, { cause: error });
  }
  return {
    address: `http://127.0.0.1:${(server.address() as AddressInfo).port}/?token=${token}`,
    close() {
      dashboard.close();
      server.close().closeAllConnections();
    },
  };
}
