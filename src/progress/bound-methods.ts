import type { IProgressMonitor } from './progress-monitor.js';

type Method = (...args: unknown[]) => unknown;

/** The methods of one monitor that have been read so far. */
export type BoundMethods = (Method | undefined)[];

const METHODS: readonly Exclude<keyof IProgressMonitor, 'signal'>[] = [
  'isCanceled',
  'worked',
  'checkpoint',
  'beginTask',
  'subTask',
  'setTaskName',
  'done',
  'setCanceled',
];

/**
 * Lets a class of monitors be destructured, as in `({ worked }) => worked(1)`. Each method is bound when it is first
 * read, since most jobs use none. Assigning to a method still replaces it on one monitor.
 */
export function bindMethodsOnRead<Monitor extends IProgressMonitor>(
  prototype: Monitor,
  boundOf: (monitor: Monitor) => BoundMethods,
  furtherMethods: readonly (keyof Monitor)[] = [],
): void {
  [...METHODS, ...furtherMethods].forEach((name, index) => {
    const method = prototype[name] as Method;
    Object.defineProperty(prototype, name, {
      configurable: true,
      get(this: Monitor) {
        return (boundOf(this)[index] ??= method.bind(this));
      },
      set(this: Monitor, replacement: Method) {
        boundOf(this)[index] = replacement;
      },
    });
  });
}
