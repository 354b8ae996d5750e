import { quote } from '../../host/arguments.js';
import type { Warnings } from '../../jobs/events/warnings.js';
import type { HeldJob } from './held-job.js';
import { fromStoredId } from '../storage/key-names.js';
import type { Scripts } from '../storage/scripts.js';

/** How many jobs one search reads. */
const MOST_JOBS = 5000;
const MOST_LINES = 12;

/** A job cannot end before the job with the stored id `on` has ended. */
export interface Dependency {
  readonly on: string;
  /** The job does not await the job `on`, but is blocked by that job's rule. */
  readonly isRule?: true;
  /** The plain job, in words, which awaits the job `on` and whose rule blocks this job. */
  readonly through?: string;
}

type Step = readonly [id: string, dependency: Dependency];

/**
 * Warns of stored jobs that wait for each other in a cycle, in whichever workers they are.
 *
 * Say A awaits B, B awaits C, and A's rule blocks C. Each worker notes in Redis what its jobs await, and then follows
 * those notes and the rules from its own jobs on. It refuses no wait, as one of them may have a deadline.
 */
export class WaitCycles {
  #noted: readonly HeldJob[] = [];
  /** The jobs that were in a cycle at the last search. */
  #suspects = new Map<string, { readonly wasReported: boolean }>();

  constructor(
    private readonly script: Scripts['waitsFor'],
    private readonly nameOf: (id: string) => Promise<string | undefined>,
    private readonly warnings: Warnings,
  ) {}

  /** `own` has the jobs of this worker that wait for others. */
  async search(own: ReadonlyMap<HeldJob, readonly Dependency[]>): Promise<void> {
    const slots = new Set([...this.#noted, ...own.keys()]);
    this.#noted = [...own.keys()];
    await Promise.all(Array.from(slots, (slot) => slot.note('umbraAwaits', own.get(slot))));
    const ownIds = new Set(this.#noted.map(({ storedId }) => storedId));
    const cycles = findCycles(await this.#readFrom(ownIds));

    const before = this.#suspects;
    this.#suspects = new Map();
    for (const cycle of cycles) {
      const ids = cycle.map(([id]) => id);
      if (!ids.some((id) => ownIds.has(id))) continue;
      // Jobs move on between the reads, so one sighting may be of a cycle that never was.
      const isSure = ids.every((id) => before.has(id));
      const wasReported = ids.some((id) => before.get(id)?.wasReported);
      for (const id of ids) this.#suspects.set(id, { wasReported: wasReported || isSure });
      if (isSure && !wasReported) this.warnings.warn('ERR_STALLED', await this.#describe(cycle), 'cycle in a cluster');
    }
  }

  async #readFrom(first: Iterable<string>): Promise<Map<string, Dependency[]>> {
    const graph = new Map<string, Dependency[]>();
    const read = async (id: string): Promise<void> => {
      if (graph.has(id) || graph.size >= MOST_JOBS) return;
      graph.set(id, []);
      const [noted, rivals] = await this.script.run(id);
      const dependencies = [
        ...(JSON.parse(noted) as Dependency[]),
        ...rivals.map((on) => ({ on, isRule: true as const })),
      ];
      graph.set(id, dependencies);
      await Promise.all(dependencies.map(({ on }) => read(on)));
    };
    await Promise.all(Array.from(first, read));
    return graph;
  }

  async #describe(cycle: readonly Step[]): Promise<string> {
    const label = async (storedId: string): Promise<string> => {
      const id = fromStoredId(storedId);
      return `${quote((await this.nameOf(id).catch(() => undefined)) ?? id)} (id ${quote(id)})`;
    };
    const lines = await Promise.all(
      cycle.slice(0, MOST_LINES).map(async ([id, { on, isRule, through }]) => {
        const plain = through === undefined ? '' : `is blocked by the rule of ${through} in its worker, which `;
        return `Job ${await label(id)} ${plain}${isRule ? 'is blocked by the rule of' : 'awaits'} job ${await label(on)}.`;
      }),
    );
    if (cycle.length > MOST_LINES) lines.push(`And ${cycle.length - MOST_LINES} more.`);
    return ['Jobs of a cluster wait for each other in a cycle, so none of them can end.', ...lines].join('\n  ');
  }
}

/** Cycles that have no job in common. It keeps its own stack, since a chain can be thousands of jobs long. */
function findCycles(graph: ReadonlyMap<string, readonly Dependency[]>): Step[][] {
  const cycles: Step[][] = [];
  const seen = new Set<string>();
  const path: { readonly id: string; tried: number }[] = [];
  const depths = new Map<string, number>();
  const enter = (id: string): void => {
    if (seen.has(id) || !graph.has(id)) return;
    seen.add(id);
    depths.set(id, path.push({ id, tried: 0 }) - 1);
  };
  for (const start of graph.keys()) {
    enter(start);
    for (let last = path.at(-1); last; last = path.at(-1)) {
      const next = graph.get(last.id)![last.tried++];
      const depth = next && depths.get(next.on);
      if (next === undefined) depths.delete(path.pop()!.id);
      else if (depth === undefined) enter(next.on);
      else {
        const cycle = path.splice(depth);
        for (const { id } of cycle) depths.delete(id);
        cycles.push(cycle.map(({ id, tried }) => [id, graph.get(id)![tried - 1]!]));
      }
    }
  }
  return cycles;
}
