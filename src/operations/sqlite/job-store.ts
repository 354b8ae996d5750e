import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { checkObject, outOfRange, wrongType } from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import { fieldOf } from '../../progress/errors.js';
import { DurableQueue } from '../durable/durable-queue.js';
import { FROM_BULLMQ, toQueueSettings, type DurableQueueOptions } from '../durable/queue-options.js';
import { StoreBackend } from './store-backend.js';

/** Options of a `JobStore`. */
export interface JobStoreOptions extends DurableQueueOptions {
  /** A path or a `file:` URL, on a local disk. The file is made if its folder exists. */
  readonly file:
    | string
    | {
        /** As a `URL` has it. */
        readonly href: string;
      };
}

const STORE_OPTIONS = /* @__PURE__ */ new KnownOptions<JobStoreOptions>(
  'JobStore',
  { file: true, operations: true, retention: true, maxCrashes: true, manager: true },
  [{ 'path filename database connection name': 'Use "file"' }, FROM_BULLMQ],
);

/** Jobs that are kept in one SQLite file, and run by the process that has it open. */
export class JobStore extends DurableQueue {
  /** Opens the file and locks it until `close`. Throws if it is locked, damaged, too new or no store. */
  constructor(options: JobStoreOptions) {
    checkObject('options', options);
    const settings = toQueueSettings(options, STORE_OPTIONS);
    super(new StoreBackend(toPath(options.file), settings));
  }
}

/** An absolute path, so that SQLite takes no part of it for a command. */
function toPath(file: unknown): string {
  const text = typeof file === 'string' ? file : fieldOf(file, 'href');
  if (typeof text !== 'string') throw wrongType('file', 'a path or a file: URL', file);
  const isUrl = text !== file || text.startsWith('file://');
  if (isUrl && !text.startsWith('file:')) throw wrongType('file', 'a path or a file: URL', file);
  const path = isUrl ? fileURLToPath(text) : text;
  if (path === ':memory:') throw outOfRange('file', 'a path on disk. For jobs in memory, use a JobManager', path);
  // The drivers would cut such a name short, each in its own way.
  if (/^$|\0|\s$/.test(path)) throw outOfRange('file', 'a path, with no NUL in it and no space at its end', path);
  return resolve(path);
}
