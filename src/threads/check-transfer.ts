import { wrongType } from '../host/arguments.js';

export function checkTransfer(transfer: readonly object[]): void {
  if (!Array.isArray(transfer)) throw wrongType('transfer', 'an array of ArrayBuffers', transfer);
  const view: unknown = transfer.find((item) => ArrayBuffer.isView(item));
  if (view) throw wrongType('each of transfer', 'an ArrayBuffer, such as the .buffer of a typed array', view);
}
