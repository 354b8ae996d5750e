import { existsSync } from 'node:fs';
import { DurableQueue } from '../../queue/durable-queue.js';
import { toStoreSettings } from '../../sqlite/job-store.js';
import { toPath } from '../../sqlite/file/store-path.js';
import { StoreBackend } from '../../sqlite/store-backend.js';
import { isolate } from '../../host/isolation.js';
import { show } from './arguments.js';

class ExistingStore extends DurableQueue {}

/** Opens a store beside whoever else has it open. It neither makes one nor migrates one. */
export function openStore(file: string): DurableQueue {
  // The error for a bad path would repeat it.
  const path = isolate(() => toPath('the file', file), ignore);
  if (path === undefined || !existsSync(path)) throw new Error(`There is no file ${show(file)}`);
  return new ExistingStore(new StoreBackend(path, true, toStoreSettings({ file }), true));
}

function ignore(): void {}
