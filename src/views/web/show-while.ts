import { hasMethod, wrongType } from '../../host/arguments.js';
import { isThenable } from '../../host/isolation.js';
import type { Job } from '../../jobs/api/job.js';
import type { Status } from '../../progress/status.js';
import { setAttribute } from './dom.js';

type Styled = HTMLElement | SVGElement;

const busyElements = new WeakMap<Styled, { calls: number; readonly restore: () => void }>();

/** Marks `element` busy (wait cursor, `aria-busy`) until a scheduled job ends, and resolves with its status. */
export function showWhile(element: HTMLElement | SVGElement, work: Job): Promise<Status>;
/** Marks `element` busy (wait cursor, `aria-busy`) until a promise settles, and settles as it does. */
export function showWhile<Value>(element: HTMLElement | SVGElement, work: PromiseLike<Value>): Promise<Value>;
export async function showWhile(element: Styled, work: Job | PromiseLike<unknown>): Promise<unknown> {
  // By shape, since an element may come from another window, and a job from another copy of this package.
  if (!hasMethod(element, 'setAttribute') || !element.style) throw wrongType('element', 'an element', element);
  const isJob = hasMethod(work, 'join') && hasMethod(work, 'getState');
  if (!isJob && !isThenable(work)) throw wrongType('work', 'a promise or a job', work);

  const busy = busyElements.get(element) ?? { calls: 0, restore: markBusy(element) };
  busyElements.set(element, busy);
  busy.calls++;
  try {
    return await (isThenable(work) ? work : work.join());
  } finally {
    if (--busy.calls === 0) {
      busyElements.delete(element);
      busy.restore();
    }
  }
}

/** Returns its undo. */
function markBusy(element: Styled): () => void {
  const { style } = element;
  const cursor = style.getPropertyValue('cursor');
  const priority = style.getPropertyPriority('cursor');
  const ariaBusy = element.getAttribute('aria-busy') ?? undefined;
  style.setProperty('cursor', 'wait', 'important');
  element.setAttribute('aria-busy', 'true');
  return () => {
    style.setProperty('cursor', cursor, priority);
    setAttribute(element, 'aria-busy', ariaBusy);
  };
}
