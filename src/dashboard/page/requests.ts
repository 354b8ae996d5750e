import { MUST_RESTART, NOT_CONFIRMED, type Action } from '../frame.js';
import { describeRefusal, type Connection } from './connection.js';

const PATIENCE_MS = 10_000;
/** For going through all jobs. */
const BULK_PATIENCE_MS = 120_000;
/** A proxy's answer when the dashboard has broken off. */
const BAD_GATEWAY = 502;

export type Result =
  | { readonly kind: 'done'; readonly text: string }
  /** What is `unconfirmed` may have been done, or may yet be. What is `forbidden` was refused for want of a right. */
  | { readonly kind: 'refused' | 'mustRestart' | 'forbidden' | 'unconfirmed'; readonly why: string };

/** Asks the server for an action. It never rejects. */
export async function request(
  connection: Connection,
  action: Action,
  parameters: Record<string, string>,
): Promise<Result> {
  const signal = AbortSignal.timeout(action === 'select' || action === 'apply' ? BULK_PATIENCE_MS : PATIENCE_MS);
  try {
    const response = await connection.post(action, parameters, signal);
    const { ok, redirected, status } = response;
    if (ok && !redirected) return { kind: 'done', text: await response.text() };
    if (status === MUST_RESTART && action === 'retry') return { kind: 'mustRestart', why: await response.text() };
    const why = (await describeRefusal(response)).replace(/\.$/, '');
    if (status === NOT_CONFIRMED || status === BAD_GATEWAY) return { kind: 'unconfirmed', why };
    return { kind: redirected || status === 401 || status === 403 ? 'forbidden' : 'refused', why };
  } catch {
    return { kind: 'unconfirmed', why: 'The server does not answer' };
  }
}
