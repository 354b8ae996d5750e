import { once } from 'node:events';
import type { IncomingMessage, OutgoingHttpHeader, Server, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import type { Answer } from './exchange.js';
import type { FrameStream } from './frame-stream.js';
import { hasBody, hasChunkInNode, mayHaveBody } from './request-body.js';

export type NodeRequest = Pick<IncomingMessage, 'method' | 'url' | 'headers'>;

/** Fastify's reply. */
export interface WrappedResponse {
  readonly raw: ServerResponse;
  hijack(): unknown;
  getHeaders?(): Record<string, OutgoingHttpHeader | undefined>;
}

export async function handleInNode(
  answer: Answer,
  request: NodeRequest,
  given: ServerResponse | WrappedResponse,
): Promise<void> {
  const response = 'hijack' in given ? (given.hijack(), given.raw) : given;
  const { method = 'GET', url = '', headers } = request;
  const header = (name: string): string | undefined =>
    (headers[name] ?? (name === 'host' ? headers[':authority'] : undefined))?.toString();
  // Fastify wraps the request too.
  const incoming = ('raw' in request ? request.raw : request) as Readable;
  const parameters = new URLSearchParams(url.includes('?') ? url.slice(url.indexOf('?')) : '');
  const {
    status,
    headers: replyHeaders,
    body,
  } = await answer({
    request,
    method,
    parameters,
    header,
    hasBody: () => hasBody(header, () => hasChunkInNode(incoming)),
  });
  try {
    // While `authorize` was at work, the client may have left, or the application may have answered.
    if (hasLeft(response) || response.headersSent) return;
    // Or Node would read all of a body to get to the next request, and a page would ask a closed server for more.
    if (mayHaveBody(header) || typeof body !== 'string') response.shouldKeepAlive = false;
    // Fastify keeps what its hooks have set, such as a renewed cookie, apart from the response.
    for (const [name, value] of Object.entries(given.getHeaders?.() ?? {}))
      if (value !== undefined) response.setHeader(name, value);
    response.writeHead(status, replyHeaders);
    if (typeof body === 'string') response.end(body);
    else await pour(body, response);
  } catch {
    response.destroy();
  } finally {
    if (typeof body !== 'string') body.close();
  }
}

/** Over HTTP/2 only the response's stream tells. */
function hasLeft(response: ServerResponse & { readonly stream?: { destroyed: boolean; closed: boolean } }): boolean {
  return response.destroyed || response.stream?.destroyed === true || response.stream?.closed === true;
}

/** Rejects if the stream closes while the client has yet to read what it was sent. */
async function pour(stream: FrameStream, response: ServerResponse): Promise<void> {
  response.once('close', () => stream.close());
  // A server that is closing waits for this response, and tells nobody. Some adapters have one that never listens.
  const server = (response.socket as { server?: Server } | null)?.server;
  const wasListening = server?.listening;
  for (let text = await stream.next(); text !== undefined; text = await stream.next()) {
    if (wasListening && !server.listening) break;
    if (!response.write(text)) await once(response, 'drain', { signal: stream.closed });
  }
  response.end();
}
