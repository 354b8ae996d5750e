// Whether a request has a body. A proxy may send even an empty one in chunks, and then the headers do not tell.
import type { Readable } from 'node:stream';
import type { Question } from './exchange.js';

/** Chunks that have not ended by then count as a body. */
const PATIENCE_MS = 3000;

export function mayHaveBody(header: Question['header']): boolean {
  return header('transfer-encoding') !== undefined || (header('content-length') ?? '0') !== '0';
}

/** `hasChunk` reads the first chunk at most. It never rejects. */
export async function hasBody(header: Question['header'], hasChunk: () => Promise<boolean>): Promise<boolean> {
  if (!mayHaveBody(header)) return false;
  if (header('transfer-encoding') === undefined) return true;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const tooLate = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, PATIENCE_MS, true).unref()));
  return Promise.race([hasChunk().catch(() => true), tooLate]).finally(() => clearTimeout(timer));
}

export async function hasChunkInNode(request: Readable): Promise<boolean> {
  // The application's body parser may have been there first.
  if (request.readableDidRead || request.readableEnded) return request.readableDidRead;
  return new Promise((resolve) => {
    request.once('end', () => resolve(false));
    request.once('data', () => {
      request.pause();
      resolve(true);
    });
  });
}

export async function hasChunkInFetch({ body }: Request): Promise<boolean> {
  if (body === null) return false;
  const reader = body.getReader();
  for (let read = await reader.read(); !read.done; read = await reader.read()) if (read.value.length > 0) return true;
  return false;
}
