import { fieldOf, messageOf } from '../progress/errors.js';
import { restartReasonOf } from '../queue/queue-errors.js';
import { reply, type Reply } from './exchange.js';
import type { FrameSource } from './frame-source.js';
import { MUST_RESTART, NOT_CONFIRMED, type Action } from './frame.js';
import { readFilter, readParameter } from './parameters.js';
import { Selections } from './selections.js';
import type { Subject } from './subject.js';

const SINGLE_ACTIONS: Record<Exclude<Action, 'select' | 'apply'>, (subject: Subject, id: string) => unknown> = {
  cancel: (subject, id) => subject.cancel(id),
  cancelAgain: (subject, id) => subject.cancelAgain(id),
  retry: (subject, id) => subject.retry(id, false),
  restart: (subject, id) => subject.retry(id, true),
  wake: (subject, id) => subject.wake(id),
  remove: (subject, id) => subject.remove(id),
  suspend: (subject) => subject.setSuspended(true),
  resume: (subject) => subject.setSuspended(false),
};

export function isAction(route: string): route is Action {
  return route === 'select' || route === 'apply' || Object.hasOwn(SINGLE_ACTIONS, route);
}

/** Does what a page asks for, and answers whether it was done, was refused, or is not confirmed. */
export class Actions {
  readonly #selections: Selections;

  constructor(
    private readonly subject: Subject,
    private readonly frames: Pick<FrameSource, 'patiently'>,
  ) {
    this.#selections = new Selections(subject);
  }

  async perform(action: Action, parameters: URLSearchParams): Promise<Reply> {
    const id = readParameter(parameters, 'id');
    let isUnderWay = false;
    try {
      // These two take as long as there are jobs, so the page waits for them.
      if (action === 'apply') return toJson(await this.#selections.apply(id));
      if (action === 'select')
        return toJson(await this.#selections.select(readParameter(parameters, 'action'), readFilter(parameters)));
      await this.frames.patiently(async () => {
        isUnderWay = true;
        try {
          await SINGLE_ACTIONS[action](this.subject, id);
        } finally {
          isUnderWay = false;
        }
      });
      return reply(200, 'Done');
    } catch (error) {
      const restartReason = restartReasonOf(error);
      if (restartReason !== undefined) return reply(MUST_RESTART, restartReason);
      const mayTakeEffect = isUnderWay || fieldOf(error, 'code') === 'ERR_REDIS_UNAVAILABLE';
      return reply(mayTakeEffect ? NOT_CONFIRMED : 409, messageOf(error));
    }
  }

  close(): void {
    this.#selections.close();
  }
}

function toJson(answer: unknown): Reply {
  return reply(200, JSON.stringify(answer), 'application/json');
}
