// Piscina ends a thread whose reply cannot be cloned, and waits for ever for one that cannot be read, as with data
// nested too deeply for the main thread's stack. On a port of its own, either failure is a plain throw.
import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { quote } from '../host/arguments.js';
import { messageOf } from '../progress/errors.js';
import { codedError } from '../operations/coded-error.js';
import type { PackedOutcome } from '../operations/packed-outcome.js';

export function wrapOutcome(outcome: PackedOutcome, buffers: ArrayBuffer[], operationId: string): MessagePort {
  const { port1, port2 } = new MessageChannel();
  try {
    port1.postMessage(outcome, buffers);
    return port2;
  } catch (error) {
    throw cannotReturn(operationId, error);
  } finally {
    port1.close();
  }
}

export function unwrapOutcome(parcel: MessagePort, operationId: string): PackedOutcome {
  try {
    return receiveMessageOnPort(parcel)!.message as PackedOutcome;
  } catch (error) {
    throw cannotReturn(operationId, error);
  } finally {
    parcel.close();
  }
}

function cannotReturn(operationId: string, error: unknown): Error {
  const message =
    `The value of operation ${quote(operationId)} cannot be sent back from its thread (${messageOf(error)}). ` +
    'Return plain data that structuredClone accepts.';
  return codedError('ERR_NOT_CLONEABLE', message, error);
}
