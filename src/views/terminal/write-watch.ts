import type { ProgressStream } from './progress-stream.js';

const NEWLINE = 10;
// eslint-disable-next-line no-control-regex -- Colour codes after the last newline leave the cursor where it is.
const ENDS_LINE = /\n(\x1b\[[\d;]*m)*$/;

/** Calls `beforeWrite` for all text that is written to `stream`. Returns a function that stops this. */
export function watchWrites(stream: ProgressStream, beforeWrite: (endsLine: boolean) => void): () => void {
  const ownWrite = Object.getOwnPropertyDescriptor(stream, 'write');
  const { write } = stream;
  let watching = true;

  function watchedWrite(this: unknown, ...args: [string | Uint8Array]): unknown {
    const [chunk] = args;
    if (watching && chunk?.length > 0) {
      beforeWrite(typeof chunk === 'string' ? ENDS_LINE.test(chunk.slice(-64)) : chunk.at(-1) === NEWLINE);
    }
    return Reflect.apply(write, this ?? stream, args);
  }

  stream.write = watchedWrite;
  return () => {
    watching = false;
    // Whoever has wrapped it since keeps their wrapper.
    if (stream.write !== watchedWrite) return;
    if (ownWrite) Object.defineProperty(stream, 'write', ownWrite);
    else Reflect.deleteProperty(stream, 'write');
  };
}
