import type { Answer } from './exchange.js';
import type { FrameStream } from './frame-stream.js';
import { hasBody, hasChunkInFetch } from './request-body.js';

export async function handleFetch(answer: Answer, request: Request): Promise<Response> {
  const { method, signal } = request;
  const { searchParams, host } = new URL(request.url);
  const header = (name: string): string | undefined =>
    request.headers.get(name) ?? (name === 'host' ? host : undefined);
  const { status, headers, body } = await answer({
    request,
    method,
    parameters: searchParams,
    header,
    hasBody: () => hasBody(header, () => hasChunkInFetch(request)),
  });
  if (typeof body === 'string') return new Response(method === 'HEAD' ? null : body, { status, headers });
  if (signal.aborted) body.close();
  else signal.addEventListener('abort', () => body.close(), { signal: body.closed });
  return new Response(toReadable(body), { status, headers });
}

function toReadable(stream: FrameStream): ReadableStream<Uint8Array> {
  const encoder = new TextEncoder();
  let isCanceled = false;
  return new ReadableStream(
    {
      async pull(controller) {
        const text = await stream.next();
        if (text !== undefined) controller.enqueue(encoder.encode(text));
        else if (!isCanceled) controller.close();
      },
      cancel() {
        isCanceled = true;
        stream.close();
      },
    },
    // No frame is made ahead of the reader.
    { highWaterMark: 0 },
  );
}
