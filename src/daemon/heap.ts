import { setFlagsFromString } from 'node:v8';

/**
 * Where memory is plentiful, V8 lets the heap grow to four times what is live before it collects. Closed sockets are
 * freed only then, so that garbage would be most of a busy mirror's memory. Only for a process that is ours.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=25');
}
