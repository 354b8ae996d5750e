import { EventEmitter } from 'eventemitter3';
import { checkFunction } from '../host/arguments.js';
import { isolate } from '../host/isolation.js';

/** Functions to call with a value. The failure of one reaches no other. */
export class Subscribers<Value> {
  readonly #emitter = new EventEmitter<'value'>();

  constructor(private readonly onFailure: (error: unknown) => void) {}

  /** Returns a function that unsubscribes, with effect even on a delivery that is under way. */
  add(listener: (value: Value) => unknown): () => void {
    checkFunction('listener', listener);
    let subscribed = true;
    const receive = (value: Value): void => void (subscribed && isolate(() => listener(value), this.onFailure));
    this.#emitter.on('value', receive);
    return () => {
      subscribed = false;
      this.#emitter.off('value', receive);
    };
  }

  send(value: Value): void {
    this.#emitter.emit('value', value);
  }
}
