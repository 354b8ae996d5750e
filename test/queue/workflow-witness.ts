import { setTimeout } from 'node:timers/promises';
import { definePlannedWorkflow } from './fixtures/planned-workflow.js';
import { expectedEnd } from './random-workflows.js';

const [planned] = definePlannedWorkflow(() => {});

/** Stands outside the workers that get hurt. It enqueues plans, sends their messages and cancels, and notes what runs. */
export class WorkflowWitness {
  readonly #faults: string[] = [];
  /** By the root's id and the call's name. */
  readonly #steps = new Map<string, { runs: any[]; marksGot: Set<string> }>();
  readonly #childIds = new Map<string, string>();
  readonly #namesByKey = new Map<string, string>();
  readonly #canceled = new Set<string>();
  readonly #calls: Promise<unknown>[] = [];
  workflows = 0;

  constructor(private readonly queue: any) {}

  /** Resolves when the workflow has ended. */
  async run(id: string, plan: object): Promise<void> {
    const job = await this.queue.enqueue(planned, { root: id, part: plan }, { id });
    const { message } = await job.join();
    const { state, value } = await job.inspect();
    const end = state === 'succeeded' ? { state, value } : state === 'failed' ? { state, message } : { state };
    const [got, wanted] = [end, expectedEnd(plan)].map((each) => JSON.stringify(each));
    if (got !== wanted) this.#faults.push(`${id} ended as ${got}, and not as ${wanted}`);
    this.workflows++;
  }

  /** Keeps so many workflows going. The function that it gives starts no more, and resolves when all have ended. */
  keepRunning(atOnce: number, planOf: (n: number) => object): () => Promise<unknown> {
    let [next, isStopped] = [0, false];
    const lanes = Array.from({ length: atOnce }, async () => {
      while (!isStopped) await this.run(`workflow ${next}`, planOf(next++));
    });
    return () => {
      isStopped = true;
      return Promise.all(lanes);
    };
  }

  async hear({ event, root, name, ...fields }: any): Promise<void> {
    const call = `${name} of ${root}`;
    if (event === 'ran') this.#noteRun(call, fields);
    if (event === 'got') this.#stepOf(call).marksGot.add(fields.mark);
    if (event === 'child') this.#noteChild(call, fields.id);
    if (event === 'cancel') this.#cancel(fields);
    if (event !== 'send') return;
    const sent = this.#follow(this.#send(fields));
    // These are there before their wait is. The others may find the workflow asleep.
    if (fields.ms === 0) await sent;
  }

  async faults(): Promise<string[]> {
    await Promise.all(this.#calls);
    const faults = [...this.#faults];
    for (const [call, { runs, marksGot }] of this.#steps) {
      if (marksGot.size > 1) faults.push(`${call} gave ${marksGot.size} answers`);
      const at = runs.findIndex(({ mark }) => marksGot.has(mark));
      // A run that has lost its lease may not know yet, which is what its lower token is for.
      const isLater = ({ fencingToken }, index) =>
        fencingToken > runs[at].fencingToken || (fencingToken === runs[at].fencingToken && index > at);
      if (at >= 0 && runs.some(isLater)) faults.push(`${call} ran again after it was stored`);
    }
    return faults;
  }

  #stepOf(call: string) {
    if (!this.#steps.has(call)) this.#steps.set(call, { runs: [], marksGot: new Set() });
    return this.#steps.get(call)!;
  }

  #noteRun(call: string, run: any) {
    const { runs } = this.#stepOf(call);
    if (runs.length > 0 && runs[0].key !== run.key) this.#faults.push(`${call} got a new key`);
    if ((this.#namesByKey.get(run.key) ?? call) !== call) this.#faults.push(`${call} has the key of another step`);
    this.#namesByKey.set(run.key, call);
    runs.push(run);
  }

  #noteChild(call: string, id: string) {
    if ((this.#childIds.get(call) ?? id) !== id) this.#faults.push(`${call} was made twice`);
    this.#childIds.set(call, id);
  }

  /** A step that is cut off asks again, and the ids then drop the repeats. */
  async #send({ id, names, count, ms }) {
    const job = await this.queue.get(id);
    for (let n = 0; n < count; n++) {
      if (ms > 0) await setTimeout(ms);
      await job.send(names[n % names.length], n, { id: `${names[0]} ${n}` });
    }
  }

  /** Only once, since a second cancel would end the workflow. */
  #cancel({ id, ms }) {
    if (this.#canceled.has(id)) return;
    this.#canceled.add(id);
    void this.#follow(setTimeout(ms).then(async () => (await this.queue.get(id)).cancel()));
  }

  #follow(call: Promise<unknown>) {
    this.#calls.push(call.catch((error) => this.#faults.push(`A call from outside failed: ${error}`)));
    return this.#calls.at(-1);
  }
}
