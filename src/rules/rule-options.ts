import { checkBoolean, checkObject } from '../host/arguments.js';
import type { RuleOptions } from './scheduling-rule.js';

export function isShared(options: RuleOptions | undefined): boolean {
  if (options === undefined) return false;
  checkObject('options', options);
  return options.shared !== undefined && checkBoolean('shared', options.shared);
}
