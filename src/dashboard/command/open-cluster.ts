import { fieldOf, messageOf } from '../../progress/errors.js';
import { Cluster } from '../../redis/cluster.js';
import { toClientFactory } from '../../redis/connection/connection-options.js';
import { keyPrefixOf, QUEUE_NAME } from '../../redis/storage/key-names.js';
import { show } from './arguments.js';

const PATIENCE_MS = 5000;

/** Opens a cluster that Redis has already. A `Cluster` would leave keys behind under a mistyped name. */
export async function openCluster(url: string, name: string): Promise<Cluster> {
  const client = toClientFactory(url, { shortestDelay: () => 0 })();
  const { host, port, db } = client.options;
  const redis = `Redis at ${host}:${port}`;
  const failed = new Promise<never>((_, reject) => {
    client.on('error', reject);
    setTimeout(() => reject(new Error(`it has not answered in ${PATIENCE_MS} ms`)), PATIENCE_MS).unref();
  });
  let exists: number;
  try {
    exists = await Promise.race([client.exists(`${keyPrefixOf(name)}:${QUEUE_NAME}:meta`), failed]);
  } catch (error) {
    throw new Error(`${redis} cannot be used: ${reasonOf(error)}`, { cause: error });
  } finally {
    client.disconnect();
  }
  if (!exists) throw new Error(`${redis} has no cluster named ${show(name)} in database ${db}`);
  return new Cluster({ name, connection: url });
}

/** A server that does not know a command repeats its arguments, which may hold the password. */
function reasonOf(error: unknown): string {
  return String(fieldOf(error, 'message') || fieldOf(error, 'code') || messageOf(error)).replace(/, with args.*/s, '');
}
