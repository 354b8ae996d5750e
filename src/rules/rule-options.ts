import { checkBoolean, checkObject } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import type { RuleOptions } from './scheduling-rule.js';

const RULE_OPTIONS = /* @__PURE__ */ new KnownOptions<RuleOptions>('a rule', { shared: true });

export function isShared(options: RuleOptions | undefined): boolean {
  if (options === undefined) return false;
  checkObject('options', options);
  RULE_OPTIONS.check(options);
  return options.shared !== undefined && checkBoolean('shared', options.shared);
}
