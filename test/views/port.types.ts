import type { MessagePort as NodePort, Worker as NodeWorker } from 'node:worker_threads';
import { connectProgress, type ProgressPort } from 'umbra-jobs';

declare const socket: WebSocket;
/** The part of the `ws` package's socket that an adapter uses. */
declare const ws: {
  send(data: string): void;
  on(event: 'message', listener: (data: Buffer, isBinary: boolean) => void): unknown;
  on(event: 'close', listener: (code: number) => void): unknown;
};
declare const ports: [MessagePort, Worker, NodePort, NodeWorker];

export const real: ProgressPort[] = ports;

connectProgress({
  postMessage: (message) => socket.send(JSON.stringify(message)),
  addEventListener: (type, listener) =>
    socket.addEventListener(type, ({ data }) => listener({ data: data && JSON.parse(data) })),
  removeEventListener: (type, listener) => void [type, listener],
});

connectProgress({
  postMessage: (message) => ws.send(JSON.stringify(message)),
  on: (type, listener) => ws.on(type, (data) => listener(JSON.parse(data.toString()))),
});

connectProgress({
  postMessage: (message) => ws.send(JSON.stringify(message)),
  on(type: string, listener) {
    if (type === 'message') ws.on('message', (data) => listener(JSON.parse(data.toString())));
    if (type === 'close') ws.on('close', () => listener());
  },
});

// @ts-expect-error A socket has no postMessage.
connectProgress(socket);
