// Takes and keeps the copy of the ids that the later pages of a list read.
import { catchUp } from './index-catch-up.js';
import type { RedisLink } from './redis-link.js';
import type { CopyRequest, Cursor, SnapshotRequest } from './scripts.js';

/** How many ids one script reads, in a snapshot that is taken in steps. */
const STEP = 1000;

/**
 * Takes the snapshot if it is missing and the request has `met`, and sets its lifetime. `states` are the list's.
 *
 * Redis would stall on a large snapshot, so a large one is copied in steps. Jobs move between the sets meanwhile, and
 * may be in none of the copies. Such jobs are found in the index of all jobs, and go in the last copy.
 */
export async function keepSnapshot(
  link: RedisLink,
  request: SnapshotRequest,
  states: CopyRequest['states'],
): Promise<void> {
  const keep = (isCopied: boolean): Promise<'kept' | 'large'> =>
    link.call(describe, ({ scripts }) => scripts.snapshot.run({ ...request, isCopied }));
  if ((await keep(false)) === 'kept') return;

  const { metKey, lifetime } = request;
  const sets = request.sources.filter(({ isList }) => !isList);
  const copies = sets.map(({ copy }) => copy);
  const common = { metKey, lifetime, states, copies, count: STEP };
  for (const { key, copy } of sets) await copySet(link, { ...common, key, copy });
  await catchUp(link);
  await copyMissed(link, { ...common, copy: copies.at(-1)!, isBackwards: true });
  await keep(true);
}

/** Stops at the size that the set had at first, so that busy producers cannot keep the copying going. */
async function copySet(link: RedisLink, request: CopyRequest): Promise<void> {
  const first = await takeStep(link, request);
  let { next } = first;
  for (let read = STEP; next && read < first.size; read += STEP)
    ({ next } = await takeStep(link, { ...request, ...next }));
}

async function copyMissed(link: RedisLink, request: CopyRequest): Promise<void> {
  let next: Cursor | undefined = {};
  while (next) ({ next } = await takeStep(link, { ...request, ...next }));
}

async function takeStep(link: RedisLink, request: CopyRequest): Promise<{ size: number; next: Cursor | undefined }> {
  const [size, score, id] = await link.call(describe, ({ scripts }) => scripts.copyIds.run(request));
  return { size, next: id === undefined ? undefined : { score, id } };
}

function describe(): string {
  return 'Listing the jobs';
}
