import type { Redis } from 'ioredis';
import { readLua } from './lua-files.js';

/** Redis does nothing else during a script, so a long burst is cut into several. */
export const MOST_REQUESTS = 250;
const MOST_CHARACTERS = 1 << 20;

/** A job to promote or, if its draft is given, to add. */
export type Chore = readonly [id: string, draft?: string];

export interface ScriptContext {
  readonly client: Redis;
  readonly keyBase: string;
  readonly channel: string;
  doChores(chores: readonly Chore[]): void;
}

interface Pending<Answer> {
  readonly json: string;
  resolve(answer: Answer): void;
  reject(error: unknown): void;
}

type Command = (key: string, channel: string, requests: string) => Promise<[unknown[], Chore[]]>;

/** One of the Lua scripts. The requests of one moment go in one call, which spreads the cost of the round trip. */
export class Script<Request, Answer> {
  readonly #command: Command;
  #batch: Pending<Answer>[] = [];
  #characters = 0;

  constructor(
    name: string,
    private readonly context: ScriptContext,
  ) {
    const { client } = context;
    client.defineCommand(`umbra:${name}`, { numberOfKeys: 1, lua: `${readLua('shared')}\n${readLua(name)}` });
    this.#command = (Reflect.get(client, `umbra:${name}`) as Command).bind(client);
  }

  /** How many requests are waiting to be sent together. */
  get batchSize(): number {
    return this.#batch.length;
  }

  run(request: Request): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const json = JSON.stringify(request);
      this.#characters += json.length;
      if (this.#batch.push({ json, resolve, reject }) === 1) process.nextTick(this.#send);
      if (this.#batch.length >= MOST_REQUESTS || this.#characters >= MOST_CHARACTERS) this.#send();
    });
  }

  readonly #send = (): void => {
    const batch = this.#batch;
    if (batch.length === 0) return;
    this.#batch = [];
    this.#characters = 0;
    const { keyBase, channel } = this.context;
    this.#command(keyBase, channel, `[${batch.map(({ json }) => json).join()}]`).then(
      ([answers, chores]) => {
        this.context.doChores(chores);
        batch.forEach(({ resolve }, index) => resolve(answers[index] as Answer));
      },
      (error) => batch.forEach(({ reject }) => reject(error)),
    );
  };
}
