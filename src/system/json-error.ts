/** Whether JSON.parse fails on this text for a reason other than that it ends too early. */
function hasFault(text: string): boolean {
  try {
    JSON.parse(text);
    return false;
  } catch (error) {
    const { message } = error as SyntaxError;
    const position = /at position (\d+)/.exec(message)?.[1];
    return position === undefined ? !message.includes('end of JSON input') : Number(position) < text.length;
  }
}

/** The line on which invalid JSON goes wrong. Not every error of V8 has a position, so this searches for it. */
export function invalidJsonLine(text: string): number {
  let valid = 0;
  let faulty = text.trimEnd().length;
  while (faulty - valid > 1) {
    const middle = (valid + faulty) >> 1;
    if (hasFault(text.slice(0, middle))) faulty = middle;
    else valid = middle;
  }
  return text.slice(0, valid).split('\n').length;
}
