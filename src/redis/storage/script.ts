import type { Redis } from 'ioredis';
import { readLua } from '../lua-files.js';

/** Redis does nothing else during a script, so a long burst is cut into several. */
export const MOST_REQUESTS = 100;
/** The most JSON in one call. The work for a claim grows with its gates, and so with the length of its request. */
const MOST_CHARACTERS = 1 << 15;
const CLAIM_PARTS = ['base', 'claims'];
const JOB_PARTS = [...CLAIM_PARTS, 'jobs', 'key-limits', 'key-lines', 'indexes', 'keys', 'history'];

/** A job to promote or, if its draft is given, to add. */
export type Chore = readonly [id: string, draft?: string];

export interface ScriptContext {
  readonly client: Redis;
  readonly keyBase: string;
  readonly channel: string;
  doChores(chores: readonly Chore[], hasLeftWork: boolean): void;
}

export interface ScriptOptions {
  /** The further files of `lua/shared` that the script needs. */
  readonly uses?: readonly string[];
  /** Sends the script's text each time. After `SCRIPT FLUSH`, a call by its hash is sent again behind later ones. */
  readonly keepsOrder?: boolean;
  /** Leaves out the shared code for jobs, which keeps the text short and saves Redis defining it at each call. */
  readonly needsOnlyClaims?: boolean;
  /** For a script whose work on one request is as much as Redis should do at a time. */
  readonly oneAtATime?: boolean;
}

interface Pending<Answer> {
  readonly json: string;
  resolve(answer: Answer): void;
  reject(error: unknown): void;
}

type Command = (key: string, channel: string, requests: string) => Promise<[unknown[], Chore[], hasLeftWork: 0 | 1]>;

/** One of the Lua scripts. The requests of one tick go in one call, which spreads the cost of the round trip. */
export class Script<Request, Answer> {
  readonly #command: Command;
  readonly #mostRequests: number;
  #batch: Pending<Answer>[] = [];
  #characters = 0;

  constructor(
    name: string,
    private readonly context: ScriptContext,
    { uses = [], keepsOrder = false, needsOnlyClaims = false, oneAtATime = false }: ScriptOptions = {},
  ) {
    const { client } = context;
    const parts = needsOnlyClaims ? CLAIM_PARTS : [...JOB_PARTS, ...uses];
    const lua = [...parts.map((part) => `shared/${part}`), name].map(readLua).join('\n');
    this.#mostRequests = oneAtATime ? 1 : MOST_REQUESTS;
    client.defineCommand(`umbra:${name}`, { numberOfKeys: 1, lua });
    const text = keepsOrder && Buffer.from(lua.replace(/^\s*--.*/gm, ''));
    this.#command = text
      ? (...args) => client.eval(text, 1, ...args) as ReturnType<Command>
      : (Reflect.get(client, `umbra:${name}`) as Command).bind(client);
  }

  /** How many requests are waiting to be sent together. */
  get batchSize(): number {
    return this.#batch.length;
  }

  run(request: Request): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const json = toLuaJson(request);
      this.#characters += json.length;
      if (this.#batch.push({ json, resolve, reject }) === 1) process.nextTick(this.send);
      if (this.#batch.length >= this.#mostRequests || this.#characters >= MOST_CHARACTERS) this.send();
    });
  }

  /** Sends the batch now, and not at the end of this tick. */
  readonly send = (): void => {
    const batch = this.#batch;
    if (batch.length === 0) return;
    this.#batch = [];
    this.#characters = 0;
    const { keyBase, channel } = this.context;
    this.#command(keyBase, channel, `[${batch.map(({ json }) => json).join()}]`).then(
      ([answers, chores, hasLeftWork]) => {
        this.context.doChores(chores, hasLeftWork === 1);
        batch.forEach(({ resolve }, index) => resolve(answers[index] as Answer));
      },
      (error) => batch.forEach(({ reject }) => reject(error)),
    );
  };
}

/**
 * Lua's parser refuses half of a surrogate pair, and with it the whole batch. So such a half becomes U+FFFD, as it does
 * in all other commands. Text that must come back as it was is sent as JSON or as a stored id, and has none.
 */
function toLuaJson(request: unknown): string {
  const json = JSON.stringify(request);
  if (!json.includes('\\ud')) return json;
  return JSON.stringify(request, (_key, value: unknown) =>
    typeof value === 'string' ? value.replace(/\p{Surrogate}/gu, '\ufffd') : value,
  );
}
