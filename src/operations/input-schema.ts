import { hasMethod, quote, wrongType } from '../host/arguments.js';
import { isThenable } from '../host/isolation.js';
import { fieldOf } from '../progress/errors.js';
import { codedError } from './coded-error.js';

/** An error stays readable, and small enough to store, though every item of a long array is wrong. */
const MOST_ISSUES_NAMED = 5;

/** A [Standard Schema](https://standardschema.dev), such as zod's or valibot's. It takes `Given`, and gives `Input`. */
export interface InputSchema<Given = unknown, Input = Given> {
  /** The part that all such schemas have. */
  readonly '~standard': {
    /** Checks a value. An answer that is a promise is refused. */
    readonly validate: (value: unknown) => object;
    /** Only tells the compiler the two types. */
    readonly types?:
      | {
          /** What the schema takes. */
          readonly input: Given;
          /** What it gives. */
          readonly output: Input;
        }
      | undefined;
  };
}

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** @internal */
export type Checked<Input> =
  { readonly value: Input; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** @internal */
export function checkSchema(schema: unknown): void {
  // Some libraries' schemas are functions.
  if (!hasMethod((schema as InputSchema | null)?.['~standard'], 'validate'))
    throw wrongType('input', "a Standard Schema, such as zod's or valibot's", schema);
}

/** @internal */
export function validate<Input>(
  operation: string,
  schema: InputSchema<unknown, Input>,
  given: unknown,
): Checked<Input> {
  const answer = schema['~standard'].validate(given);
  if (!isThenable(answer)) return answer as Checked<Input>;
  answer.then(undefined, () => {});
  const remedy = 'its async checks in "run", and let none of the others throw';
  throw wrongType(`the "input" schema of operation ${quote(operation)}`, 'one that answers at once', answer, remedy);
}

/** @internal */
export function invalidInput(operation: string, issues: readonly Issue[]): Error {
  const named = issues.slice(0, MOST_ISSUES_NAMED).map(({ message, path = [] }) => ({
    path: Array.from(path, (step) => (typeof step === 'object' ? step.key : step)).map((key) =>
      typeof key === 'symbol' ? String(key) : key,
    ),
    message,
  }));
  const parts = named.map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message));
  if (issues.length > named.length) parts.push(`and ${issues.length - named.length} more`);
  const error = codedError(
    'ERR_INVALID_INPUT',
    `The input of operation ${quote(operation)} is wrong. ${parts.join('; ')}`,
  );
  return Object.assign(error, { operation, path: named[0]?.path ?? [], issues: named });
}

/** @internal By its fields, since the error may have come from a thread. */
export function isInvalidInputOf(operation: string, error: unknown): boolean {
  return fieldOf(error, 'code') === 'ERR_INVALID_INPUT' && fieldOf(error, 'operation') === operation;
}
