import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { afterEach } from '@jest/globals';
import { createDashboard } from 'umbra-jobs/dashboard';
import type { FullFrame } from '../../src/dashboard/frame.js';

const cleanUps: (() => unknown)[] = [];
export const afterTest = (cleanUp: () => unknown) => void cleanUps.push(cleanUp);
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0)) await cleanUp();
});

export const SAME_ORIGIN = { 'sec-fetch-site': 'same-origin' };

/** Serves on the loopback address until the test ends. */
export async function listen(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  return { origin: `http://127.0.0.1:${(server.address() as any).port}`, server };
}

/** Unlike `fetch`, it sends just the headers that it is given. */
export async function send(address: string, options = {}) {
  const [response] = await once(httpRequest(address, { agent: false, ...options }).end(), 'response');
  return response;
}

/** Each call of the result gives the next frame, or nothing once the stream has ended. */
export function framesOf(response: Response) {
  const reader = response.body.getReader();
  const decoder = new TextDecoder();
  let text = '';
  const next = async (): Promise<FullFrame> => {
    while (!text.includes('\n\n')) {
      const { done, value } = await reader.read();
      if (done) return undefined;
      text += decoder.decode(value, { stream: true });
    }
    const [event, ...rest] = text.split('\n\n');
    text = rest.join('\n\n');
    return JSON.parse(event.slice('data: '.length));
  };
  return Object.assign(next, { cancel: () => reader.cancel() });
}

/** A dashboard, and a client that reaches it through its `fetch`. */
export function withDashboard(source, options = {}) {
  const dashboard = createDashboard(source, { authorize: () => true, ...options });
  afterTest(dashboard.close);
  const ask = (parameters = {}, init = {}) =>
    dashboard.fetch(new Request(`http://127.0.0.1/jobs?${new URLSearchParams(parameters)}`, init));
  const stream = async (parameters = {}) => framesOf(await ask({ dashboard: 'frames', ...parameters }));
  const act = async (action: string, id = '') => {
    const response = await ask({ dashboard: action, id }, { method: 'POST', headers: SAME_ORIGIN });
    return `${response.status} ${await response.text()}`;
  };
  const frame = async (parameters = {}): Promise<FullFrame> => {
    // Even an action that fails makes the next frame a fresh one.
    await act('cancel');
    const next = await stream(parameters);
    const shown: any = await next().finally(next.cancel);
    // On a busy machine, a read can outlast a frame's patience.
    return shown.problem?.endsWith('has not answered yet') ? frame(parameters) : shown;
  };
  return { dashboard, ask, stream, act, frame };
}
