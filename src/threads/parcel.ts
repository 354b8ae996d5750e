// Piscina ends a thread whose reply cannot be cloned, and waits for ever for one that cannot be read, as with data
// nested too deeply for the main thread's stack. On a port of its own, either failure is a plain throw.
import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import type { PackedOutcome } from '../operations/packed-outcome.js';
import { cannotReturn } from './thread-errors.js';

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
