import { hasMethod, wrongType } from '../host/arguments.js';
import type { ProgressSource } from './snapshot.js';

export function isProgressSource(value: unknown): value is ProgressSource {
  return ['getSnapshot', 'subscribe', 'cancel', 'dismiss'].every((method) => hasMethod(value, method));
}

export function checkProgressSource(name: string, value: unknown): ProgressSource {
  if (isProgressSource(value)) return value;
  throw wrongType(name, 'a ProgressModel, or what connectProgress returns', value);
}
