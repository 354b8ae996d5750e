import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';

export const CUT_OFF_MS = 25_000;

/** One contender in a process of its own, so that it neither warms nor slows another. */
export class ContenderProcess {
  /** Those of the latest rounds. */
  figures: number[] = [];
  wasCutOff = false;
  readonly #child: ChildProcess;

  constructor(
    suite: string,
    title: string,
    readonly name: string,
    bench = new URL('..', import.meta.url),
  ) {
    const main = new URL('harness/contender-main.js', bench);
    this.#child = fork(main, [suite, title, name], { execArgv: ['--expose-gc', '--max-old-space-size=6144'] });
  }

  /** Gives nothing if the contender has been cut off. */
  async measure(size: number): Promise<number | undefined> {
    if (this.wasCutOff) return undefined;
    const finished = new AbortController();
    const cutOff = (): void => {
      this.wasCutOff = true;
      this.#child.kill('SIGKILL');
    };
    // A lower bound says nothing of our own growth, and preparing a million signals alone takes most of that time.
    const timer = this.name.startsWith('umbra-jobs') ? undefined : setTimeout(cutOff, CUT_OFF_MS);
    this.#child.send(size);
    try {
      const [figure] = await Promise.race([
        once(this.#child, 'message', finished) as Promise<[number]>,
        once(this.#child, 'exit', finished).then(() => []),
      ]);
      if (figure === undefined && !this.wasCutOff) throw new Error(`The process of "${this.name}" ended early`);
      return figure;
    } finally {
      clearTimeout(timer);
      finished.abort();
    }
  }

  async end(): Promise<void> {
    if (!this.#child.connected) return;
    this.#child.disconnect();
    await once(this.#child, 'exit');
  }
}
