import { platform } from '#platform';
import { ignore, inTime, type PgClient, type PgPool } from './driver.js';

/** One for all outboxes of a database. A relay that is woken for another's table only finds nothing. */
export const CHANNEL = 'umbra_outbox';

const RECONNECT_MS = 500;
const PING_MS = 10_000;

/**
 * Hears of commits on a connection of its own, so that it takes no client from the pool, which may have only one.
 * It reports no failure, since the relay also polls, and so finds any outage.
 */
export class Notifications {
  #client: PgClient | undefined;
  #clearTimer: (() => void) | undefined;

  constructor(
    private readonly pool: PgPool,
    private readonly onCommit: () => void,
  ) {
    this.#connect();
  }

  async stop(): Promise<void> {
    const client = this.#client;
    this.#client = undefined;
    this.#clearTimer?.();
    if (client) await inTime(client.end()).catch(ignore);
  }

  #connect(): void {
    const { Client, options } = this.pool;
    if (Client === undefined) return;
    const client = (this.#client = new Client(options));
    const lost = (): void => {
      if (this.#client !== client) return;
      void this.stop();
      this.#clearTimer = platform.setBackgroundTimer(() => this.#connect(), RECONNECT_MS, true);
    };
    const planPing = (): void => {
      const ping = (): void => void inTime(client.query('SELECT 1')).then(planPing, lost);
      if (this.#client === client) this.#clearTimer = platform.setBackgroundTimer(ping, PING_MS);
    };
    client.on('error', lost);
    client.on('end', lost);
    client.on('notification', this.onCommit);
    inTime(client.connect().then(() => client.query(`LISTEN ${CHANNEL}`))).then(() => {
      // Rows may have been committed while nobody listened.
      this.onCommit();
      planPing();
    }, lost);
  }
}
