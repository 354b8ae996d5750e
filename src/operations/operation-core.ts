import { checkObject, checkString, quote, wrongType } from '../host/arguments.js';
import type { JobOptions } from '../jobs/api/job-options.js';
import { outcomeOfReturn, outcomeOfThrow } from '../jobs/values/outcome.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { codedError } from './coded-error.js';
import type { OperationContext, OperationDefinition } from './operation.js';
import { packOutcome, type CanCarry, type PackedOutcome } from './packed-outcome.js';

/** Registered, since in a bundled application a thread can meet operations from another copy of this library. */
export const CORE = Symbol.for('umbra-jobs.operation');

/** The side of an operation that the places which run it use. */
export class OperationCore<Input = unknown> {
  readonly id: string;

  constructor(private readonly definition: OperationDefinition<Input, unknown>) {
    this.id = definition.id;
  }

  readonly nameFor = (input: Input): string => {
    const { name = this.id } = this.definition;
    return typeof name === 'string' ? name : checkString(`the name from operation ${quote(this.id)}`, name(input));
  };

  readonly enablesFor = (input: Input): boolean => {
    const { enablesFor } = this.definition;
    return enablesFor === undefined || Boolean(enablesFor(input));
  };

  ruleFor(input: Input): JobOptions['rule'] {
    return this.definition.rule?.(input);
  }

  /** The options of a job for `input`: those given, and the operation's for the rest. */
  optionsFor(input: Input, options: JobOptions): JobOptions {
    checkObject('options', options);
    if (!this.enablesFor(input)) {
      const message = `Operation ${quote(this.id)} does not apply to this input: its enablesFor returned false`;
      throw codedError('ERR_OPERATION_NOT_ENABLED', message);
    }
    const { priority = this.definition.priority, rule = this.ruleFor(input) } = options;
    // Adding fields after a spread would give each copy a shape of its own, which makes reading them slow.
    return Object.assign({}, options, { priority, rule });
  }

  run(input: Input, monitor: IProgressMonitor, context: OperationContext): unknown {
    return this.definition.run(input, monitor, context);
  }

  /** A pool of the first release calls this. */
  runAndPack(
    input: Input,
    monitor: IProgressMonitor,
    context: OperationContext,
    canCarry: CanCarry,
  ): Promise<PackedOutcome> {
    return runAndPack(this, input, monitor, context, canCarry);
  }
}

/** Gives the outcome as plain data. This copy does the judging, as `core` may be of one that does not know its errors. */
export async function runAndPack<Input>(
  core: OperationCore<Input>,
  input: Input,
  monitor: IProgressMonitor,
  context: OperationContext,
  canCarry: CanCarry,
): Promise<PackedOutcome> {
  try {
    return packOutcome(outcomeOfReturn(await core.run(input, monitor, context)), canCarry);
  } catch (error) {
    return packOutcome(outcomeOfThrow(error, monitor), canCarry);
  }
}

export function findCore(value: unknown): OperationCore | undefined {
  return (value as { [CORE]?: OperationCore } | null | undefined)?.[CORE];
}

export function coreOf(name: string, operation: unknown): OperationCore {
  const core = findCore(operation);
  if (core === undefined) throw wrongType(name, 'an operation from defineOperation', operation);
  return core;
}

export function checkOperations<Item>(operations: Iterable<Item>): Item[] {
  if (typeof operations !== 'object' || operations?.[Symbol.iterator] === undefined) {
    throw wrongType('operations', 'an array of operations', operations);
  }
  return [...operations].filter((operation) => coreOf('each of operations', operation));
}

export function contextWith(fencingToken: number | undefined): OperationContext {
  return Object.freeze({ fencingToken, transfer() {} });
}
