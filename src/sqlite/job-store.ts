import { checkBoolean, checkObject } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { DurableQueue } from '../queue/durable-queue.js';
import { FROM_BULLMQ, toQueueSettings, type DurableQueueOptions, type QueueSettings } from '../queue/queue-options.js';
import { IN_MEMORY } from './file/memory-storage.js';
import { StoreBackend } from './store-backend.js';
import { toPath } from './file/store-path.js';

/** Options of a `JobStore`. */
export interface JobStoreOptions extends DurableQueueOptions {
  /** A path or a `file:` URL, on a local disk. The file is made if its folder exists. `':memory:'` is for tests. */
  readonly file:
    | string
    | {
        /** As a `URL` has it. */
        readonly href: string;
      };
  /** Opens the file beside any other stores, in this process or others. One of them serves at a time. Default: false. */
  readonly shared?: boolean | undefined;
}

const STORE_OPTIONS = /* @__PURE__ */ new KnownOptions<JobStoreOptions>(
  'JobStore',
  { file: true, shared: true, operations: true, retention: true, maxCrashes: true, manager: true },
  [{ 'path filename database connection name': 'Use "file"' }, FROM_BULLMQ],
);

/** @internal */
export function toStoreSettings(options: JobStoreOptions): QueueSettings {
  return toQueueSettings(options, STORE_OPTIONS);
}

/** Jobs that are kept in one SQLite file, and run by the process that serves it. */
export class JobStore extends DurableQueue {
  readonly #backend: StoreBackend;

  /** Opens the file until `close`, and migrates an older one. Throws if it is locked, damaged, too new or no store. */
  constructor(options: JobStoreOptions) {
    checkObject('options', options);
    const settings = toStoreSettings(options);
    const { file, shared = false } = options;
    const backend = new StoreBackend(
      file === IN_MEMORY ? file : toPath('file', file),
      checkBoolean('shared', shared),
      settings,
    );
    super(backend);
    this.#backend = backend;
  }

  /** Writes a whole copy of the store to `path`, while jobs go on. A file there is replaced only once the copy is whole. */
  async backup(path: JobStoreOptions['file']): Promise<void> {
    await this.#backend.backup(toPath('path', path));
  }
}
