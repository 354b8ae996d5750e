import { platform } from '#platform';
import { now } from '../host/clock.js';
import type { Executor } from './executor.js';
import { TaskQueue } from './task-queue.js';

/** Half of a frame at 60 Hz, which leaves time to draw. */
const FRAME_BUDGET_MS = 8;
/** How long to wait for a frame. A hidden tab gets none. */
const FRAME_TIMEOUT_MS = 100;

/** Runs tasks just before the browser paints, and on a timer where no frames come, as in a hidden tab. */
export class AnimationFrameExecutor implements Executor {
  readonly #queue = new TaskQueue(this);
  #frameRequested = false;

  execute(task: () => void): void {
    this.#queue.add(task);
    // Detached, since each frame asks for the next, and all would inherit the first caller's async context.
    if (!this.#frameRequested) platform.runDetached(() => this.#requestFrame());
  }

  #requestFrame(): void {
    this.#frameRequested = true;
    const hasFrames = typeof requestAnimationFrame === 'function';
    let frame: number | undefined;
    const timer = setTimeout(() => drain(false), hasFrames ? FRAME_TIMEOUT_MS : 0);
    const drain = (inFrame: boolean): void => {
      clearTimeout(timer);
      if (frame !== undefined) cancelAnimationFrame(frame);
      // With no frame there is nothing to draw, and the next timer may be a second away.
      this.#runBatch(inFrame ? FRAME_BUDGET_MS : FRAME_TIMEOUT_MS);
    };
    // Last, since a test's stand-in may call back at once.
    if (hasFrames) frame = requestAnimationFrame(() => drain(true));
  }

  #runBatch(budget: number): void {
    const deadline = now() + budget;
    // Tasks queued by these tasks belong to the next frame.
    let batch = this.#queue.size;
    this.#queue.runUntil((time) => --batch === 0 || time >= deadline);
    this.#frameRequested = false;
    if (this.#queue.size > 0) this.#requestFrame();
  }
}
