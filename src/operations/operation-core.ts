import { checkObject, checkString, quote, wrongType } from '../host/arguments.js';
import type { JobOptions } from '../jobs/api/job-options.js';
import type { JobLimit } from '../jobs/values/job-limit.js';
import { outcomeOfReturn, outcomeOfThrow } from '../jobs/values/outcome.js';
import type { RetryOptions } from '../jobs/values/time-options.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { codedError } from './coded-error.js';
import { toFamilies } from './families.js';
import { invalidInput, isInvalidInputOf, validate, type Checked } from './input-schema.js';
import type { OperationContext, OperationDefinition } from './operation.js';
import { packOutcome, type CanCarry, type PackedOutcome } from './packed-outcome.js';
import { withRetryAnswers } from './retry-answers.js';

/** Registered, since in a bundled application a thread can meet operations from another copy of this library. */
export const CORE = Symbol.for('umbra-jobs.operation');

/** The side of an operation that the places which run it use. Each method takes the input as it was given. */
export class OperationCore<Input = unknown> {
  readonly id: string;
  readonly timeout: number | undefined;
  declare readonly isWorkflow?: true;

  readonly #retry: RetryOptions | undefined;

  constructor(private readonly definition: OperationDefinition<Input, unknown, unknown>) {
    this.id = definition.id;
    this.timeout = definition.timeout;
    this.#retry = definition.retry && withRetryAnswers(definition.retry);
  }

  /** Whether it has a field that a worker of an earlier release would ignore. */
  get setsTermsOfRuns(): boolean {
    const { input, retry, timeout, limit } = this.definition;
    return input !== undefined || retry !== undefined || timeout !== undefined || limit !== undefined;
  }

  readonly nameFor = (given: unknown): string => {
    const { name = this.id } = this.definition;
    if (typeof name === 'string') return name;
    return checkString(`the name from operation ${quote(this.id)}`, name(this.#read(given)));
  };

  readonly enablesFor = (given: unknown): boolean => {
    const checked = this.#check(given);
    return !checked.issues && this.#appliesTo(checked.value);
  };

  get mayHaveRule(): boolean {
    return this.definition.rule !== undefined;
  }

  ruleFor(given: unknown): JobOptions['rule'] {
    return this.definition.rule?.(this.#read(given));
  }

  familiesFor(given: unknown): readonly string[] {
    const { family } = this.definition;
    const named = typeof family === 'function' ? family(this.#read(given)) : family;
    return toFamilies(`the family from operation ${quote(this.id)}`, named);
  }

  limitFor(given: unknown): JobLimit | undefined {
    const { limit } = this.definition;
    return typeof limit === 'function' ? limit(this.#read(given)) : limit;
  }

  /** The operation's `retry`, with the fields of a job's own in place of its. */
  retryWith(own: RetryOptions | undefined): RetryOptions | undefined {
    const retry = this.#retry;
    if (retry === undefined || own === undefined) return own === undefined ? retry : own;
    checkObject('retry', own);
    return { ...retry, ...Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined)) };
  }

  /** The priority and the rule of a job: those given, or else the operation's. Throws if it takes no such input. */
  placeFor(given: unknown, options: JobOptions): Pick<JobOptions, 'priority' | 'rule'> {
    checkObject('options', options);
    const input = this.#read(given);
    if (!this.#appliesTo(input)) {
      const message = `Operation ${quote(this.id)} does not apply to this input: its enablesFor returned false`;
      throw codedError('ERR_OPERATION_NOT_ENABLED', message);
    }
    const { priority = this.definition.priority, rule = this.definition.rule?.(input) } = options;
    return { priority, rule };
  }

  /** The options of a job that is not stored: those given, and the operation's for the rest. */
  optionsFor(given: unknown, options: JobOptions): JobOptions {
    const place = this.placeFor(given, options);
    // Adding fields after a spread would give each copy a shape of its own, which makes reading them slow.
    if (!this.setsTermsOfRuns) return Object.assign({}, options, place);
    const { timeout = this.timeout, limit = this.limitFor(given) } = options;
    return Object.assign({}, options, place, {
      timeout,
      limit,
      retry: this.#exceptForWrongInput(this.retryWith(options.retry)),
    });
  }

  run(given: unknown, monitor: IProgressMonitor, context: OperationContext): unknown {
    return this.definition.run(this.#read(given), monitor, context);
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

  #check(given: unknown): Checked<Input> {
    const schema = this.definition.input;
    return schema === undefined ? { value: given as Input } : validate(this.id, schema, given);
  }

  #read(given: unknown): Input {
    const checked = this.#check(given);
    if (checked.issues) throw invalidInput(this.id, checked.issues);
    return checked.value;
  }

  #appliesTo(input: Input): boolean {
    const { enablesFor } = this.definition;
    return enablesFor === undefined || Boolean(enablesFor(input));
  }

  #exceptForWrongInput(retry: RetryOptions | undefined): RetryOptions | undefined {
    const when = retry?.when ?? ((): boolean => true);
    // A job refuses a `retry` that is itself wrong.
    if (!this.definition.input || typeof retry !== 'object' || typeof when !== 'function') return retry;
    return { ...retry, when: (error, attempt) => !isInvalidInputOf(this.id, error) && when(error, attempt) };
  }
}

/** Gives the outcome as plain data. This copy does the judging, as `core` may be of one that does not know its errors. */
export async function runAndPack<Input>(
  core: OperationCore<Input>,
  input: Input,
  monitor: IProgressMonitor,
  context: OperationContext,
  canCarry: CanCarry,
  onThrow?: (error: unknown) => void,
): Promise<PackedOutcome> {
  try {
    return packOutcome(outcomeOfReturn(await core.run(input, monitor, context)), canCarry);
  } catch (error) {
    onThrow?.(error);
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

/** For a run that is not on a thread. */
export function contextOf(
  attempt: number,
  id?: string,
  fencingToken?: number,
  log: OperationContext['log'] = ignore,
): OperationContext {
  return Object.freeze({ id, attempt, fencingToken, log, transfer: ignore });
}

function ignore(): void {}
