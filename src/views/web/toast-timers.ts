import type { JobNotification } from '../notification.js';

const SHOW_INFO_MS = 6000;
const LOOK_AGAIN_MS = 2000;

/** Ends each info after a while, unless somebody is attending to it. A repeat starts its time again. */
export class ToastTimers {
  readonly #timers = new Map<JobNotification, ReturnType<typeof setTimeout>>();

  constructor(
    private readonly isHeld: (id: string) => boolean,
    private readonly expire: (id: string) => void,
  ) {}

  update(open: readonly JobNotification[]): void {
    for (const [notification, timer] of this.#timers) {
      if (open.includes(notification)) continue;
      clearTimeout(timer);
      this.#timers.delete(notification);
    }
    for (const notification of open) {
      if (notification.type === 'info' && !this.#timers.has(notification)) this.#start(notification, SHOW_INFO_MS);
    }
  }

  #start(notification: JobNotification, delay: number): void {
    const { id } = notification;
    const ring = (): void => (this.isHeld(id) ? this.#start(notification, LOOK_AGAIN_MS) : this.expire(id));
    this.#timers.set(notification, setTimeout(ring, delay));
  }
}
