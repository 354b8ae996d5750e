// As much of the package `pg` as the outbox uses. The application brings it.
import { platform } from '#platform';
import { codedError } from '../../operations/coded-error.js';
import { fieldOf, messageOf } from '../../progress/errors.js';

/** Where `enqueue` writes: the client of an open transaction, or an adapter for a query builder's. */
export interface PostgresClient {
  /** Runs one statement, whose parameters are `$1` and so on. */
  query(text: string, values: string[]): PromiseLike<unknown>;
}

/** A `Pool` of the package `pg`. */
export interface PostgresPool {
  /** Lends a client. */
  connect(): Promise<unknown>;
}

/** @internal */
export interface Emitter {
  on(event: string, listener: (argument: never) => void): unknown;
  off(event: string, listener: (argument: never) => void): unknown;
}

/** @internal */
export interface PgClient extends Emitter {
  query(text: string, values?: unknown[]): Promise<{ rows: Record<string, unknown>[] }>;
  connect(): Promise<unknown>;
  end(): Promise<unknown>;
  release(discard?: boolean): void;
}

/** @internal A pool of another make may lack all but `connect`. */
export interface PgPool extends Partial<Emitter> {
  readonly Client?: new (options: unknown) => PgClient;
  readonly options?: { readonly password?: unknown; readonly connectionString?: unknown };
  connect(): Promise<PgClient>;
}

/** @internal */
export type Query = (text: string, values?: unknown[]) => Promise<Record<string, unknown>[]>;

/** A connection can fall silent with no error, and `pg` would then wait for many minutes. */
const CALL_TIMEOUT_MS = 10_000;

/** @internal */
export function inTime<Result>(call: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const late = (): void => reject(new Error(`No answer came within ${CALL_TIMEOUT_MS} ms`));
    void call.then(resolve, reject).then(platform.setBackgroundTimer(late, CALL_TIMEOUT_MS));
  });
}

/** @internal Borrows a client for `task`. After a failure the client is discarded, which undoes its transaction. */
export async function withClient<Result>(pool: PgPool, task: (query: Query) => Promise<Result>): Promise<Result> {
  const lent = pool.connect();
  const client = await inTime(lent).catch((error: unknown) => {
    lent.then((late) => late.release(), ignore);
    throw error;
  });
  // With no listener, the loss of a lent connection would end the process. The next query fails instead.
  client.on('error', ignore);
  try {
    const result = await task(async (text, values) => (await inTime(client.query(text, values))).rows);
    client.off('error', ignore);
    client.release();
    return result;
  } catch (error) {
    client.release(true);
    throw error;
  }
}

/** @internal It has no `cause`, since an error of `pg` can lead to the connection's settings. */
export function unavailable(pool: PgPool, table: string, error: unknown): Error {
  const parts = fieldOf(error, 'errors');
  let text = messageOf(Array.isArray(parts) && parts.length > 0 ? parts[0] : error);
  for (const password of passwordsOf(pool)) text = text.replaceAll(password, '***');
  return codedError('ERR_OUTBOX_UNAVAILABLE', `The outbox cannot use its table ${table} in PostgreSQL: ${text}`);
}

function passwordsOf({ options }: PgPool): string[] {
  const inUrl = /^[^/]*\/\/[^:/]*:(.+)@/.exec(String(options?.connectionString))?.[1];
  return [options?.password, inUrl].filter((password) => typeof password === 'string' && password !== '') as string[];
}

/** @internal */
export function ignore(): void {}
